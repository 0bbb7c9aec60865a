import re

import nbformat
import pytest

from notebooks.run import NOTEBOOKS, execute


@pytest.fixture(params=NOTEBOOKS, ids=lambda path: path.stem)
def path(request):
    return request.param


def answer_of(notebook):
    heading = next(k for k, cell in enumerate(notebook.cells) if cell.source.startswith("## Answer"))
    return "".join(output.get("text", "") for output in notebook.cells[heading + 1].outputs)


def test_a_notebook_runs_at_a_small_size_and_computes_its_answer(path):
    answer = answer_of(execute(path, small=True))
    assert re.search(r"\d", answer)
    assert not re.search(r"\b(nan|None|inf)\b", answer)


def test_a_notebook_is_stored_with_its_outputs_and_no_path(path):
    notebook = nbformat.read(path, as_version=4)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert answer_of(notebook), "run notebooks/run.py"
    assert any("image/png" in output.get("data", {}) for output in outputs)
    text = "".join(output.get("text", "") + output.get("data", {}).get("text/plain", "") for output in outputs)
    assert not re.findall(r"(?<![\w.])/\w+/\w+|[A-Z]:\\", text)
