"""The sequencer's input files, told apart by what they hold and not by their names."""

import re

import numpy as np
from numpy.typing import NDArray

from heuristics.sequencing.task_json import parse_json
from heuristics.sequencing.task_text import parse_graph, parse_shop
from instances import read_json, read_text
from instances.io.files import PathLike

_DIMACS_LINE = re.compile(r'^[ \t"]*(?:p["\t ,;]+[a-z]+|e)["\t ,;]+[0-9]', re.IGNORECASE | re.MULTILINE)


def read_tasks(path: PathLike) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The hours and conflicts in a JSON file, an open-shop matrix or a DIMACS graph, in the order of the file."""
    text = read_text(path)
    if text.lstrip().startswith(("{", "[")):
        hours, conflicts = parse_json(read_json(path), path)
    else:
        hours, conflicts = (parse_graph if _DIMACS_LINE.search(text) else parse_shop)(text, path)
    np.fill_diagonal(conflicts, False)
    return hours, conflicts
