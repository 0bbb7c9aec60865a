"""Execute the notebooks and store their outputs.

python notebooks/run.py [NAME ...]    all of them, or those whose file names hold a NAME, at full size
python notebooks/run.py --small       at the size that the tests use, storing nothing
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

from instances import write_atomically

FOLDER = Path(__file__).resolve().parent
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))


def execute(path: Path, *, small: bool) -> nbformat.NotebookNode:
    """The notebook with fresh outputs. Standard error is left out, since warnings name this machine's paths."""
    notebook = nbformat.read(path, as_version=4)
    settings = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    seconds = 180 if small else None  # for a cell
    client = NotebookClient(
        notebook, timeout=seconds, record_timing=False, coalesce_streams=True, resources={"metadata": {"path": FOLDER}}
    )
    with tempfile.TemporaryDirectory() as private:
        if os.name == "posix":  # talk to the kernel through files of our own, not through an open port
            client.config.KernelManager.update(transport="ipc", ip=f"{private}/kernel")
        client.execute(env=settings | {"PPSFP_SMALL": "1" if small else ""})
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        sys.stderr.write("".join(output.text for output in cell.outputs if output.get("name") == "stderr"))
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return notebook


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--small", action="store_true")
    given = parser.parse_args()
    chosen = [path for path in NOTEBOOKS if not given.names or any(Path(n).stem in path.stem for n in given.names)]
    if not chosen:
        parser.error(f"no such notebook; there are {', '.join(path.stem for path in NOTEBOOKS)}")
    failed = False
    for path in chosen:
        began = time.monotonic()
        try:
            notebook = execute(path, small=given.small)
        except CellExecutionError as error:
            print(f"{path.name} failed, and is left as it was:\n{error}", file=sys.stderr)
            failed = True
            continue
        if not given.small:
            write_atomically(path, nbformat.writes(notebook) + "\n")
        print(f"{path.name}: {time.monotonic() - began:.0f} s")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
