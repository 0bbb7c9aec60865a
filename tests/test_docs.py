"""The examples of the README and the manual run, in order, in an empty folder per page.

A `python` block is run, unless its first line is `# name.py`: then it is saved under that name. In a `console` block,
each `$ ppsfp ...` or `$ python ...` line is run, and must exit with 0 or with the code in a closing `# exits with N`.
"""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from decomp.options import Options
from decomp.statistics import Statistics

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROGRAMS = {"ppsfp": [sys.executable, "-m", "decomp"], "python": [sys.executable]}


def script_of(page):
    """The page as one program, with each statement on the line that it has in the page."""
    text = page.read_text(encoding="utf-8")
    lines = [""] * (text.count("\n") + 1)
    for block in re.finditer(r"^```(python|console)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        kind, body = block.groups()
        first = text.count("\n", 0, block.start(2))
        if kind == "console":
            for command in re.finditer(r"^\$ ((?:ppsfp|python) (?:.*\\\n)*.*)", body, re.MULTILINE):
                lines[first + body.count("\n", 0, command.start())] = call_of(command[1].replace("\\\n", " "))
        elif saved := re.match(r"# (\w+\.py)\n", body):
            lines[first] = f"__import__('pathlib').Path({saved[1]!r}).write_text({body!r}, encoding='utf-8')"
        else:
            lines[first : first + body.count("\n")] = body.splitlines()
    return "\n".join(lines)


def call_of(command):
    program, *arguments = shlex.split(command, comments=True)
    code = re.search(r"# exits with (\d+)$", command)
    return f"assert __import__('subprocess').call({PROGRAMS[program] + arguments!r}) == {code[1] if code else 0}"


def run_page(page, folder):
    program, empty = folder / f"{page.stem}_md.py", folder / "work"
    program.write_text(script_of(page), encoding="utf-8")
    empty.mkdir()
    # As in a user's own folder, a file that the page saves can be imported.
    path = os.pathsep.join(filter(None, [str(empty), os.environ.get("PYTHONPATH")]))
    settings = os.environ | {"MPLBACKEND": "Agg", "PYTHONPATH": path, "PYTHONUTF8": "1"}
    return subprocess.run(
        [sys.executable, program], cwd=empty, env=settings, capture_output=True, encoding="utf-8", timeout=900
    )


@pytest.mark.parametrize("page", [page for page in PAGES if script_of(page).strip()], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    done = run_page(page, tmp_path)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]


@pytest.mark.parametrize("block", ["```python\n1 / 0\n```", "```console\n$ ppsfp check absent.json\n```"])
def test_a_broken_example_is_caught_at_its_line(block, tmp_path):
    (tmp_path / "page.md").write_text(f"# Title\n\n{block}\n")
    done = run_page(tmp_path / "page.md", tmp_path)
    assert done.returncode != 0
    assert 'page_md.py", line 4' in done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_of_the_project(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_generated_parts_are_fresh():
    refreshed = runpy.run_path(str(ROOT / "docs" / "refresh.py"))["refreshed"]
    texts = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
    assert [name for name, text in texts.items() if refreshed(text) != text] == [], "run python docs/refresh.py"
    assert "stale" not in refreshed("<!-- generated: parameters -->\nstale\n<!-- end -->")


@pytest.mark.parametrize(
    ("page", "names"),
    [("python.md", Options.model_fields), ("experiments.md", vars(Statistics()))],
    ids=["options", "statistics"],
)
def test_every_field_is_described(page, names):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    assert [name for name in names if not name.startswith("_") and not re.search(rf"`{name}[`\[]", text)] == []


def test_the_readme_links_every_page():
    text = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text] == []


def test_the_map_of_the_code_names_files_that_exist():
    paths = re.findall(r"`(\w+/[\w/.]*)`", (ROOT / "docs" / "code.md").read_text(encoding="utf-8"))
    assert [path for path in paths if path != "site/" and not (ROOT / path).exists()] == []
