"""The sequencer's input files, told apart by what they hold and not by their names."""

import re

import numpy as np
from numpy.typing import NDArray

from heuristics.sequencing.task_json import parse_json
from heuristics.sequencing.task_text import is_binary_graph, parse_binary_graph, parse_graph, parse_shop
from instances import InputError
from instances.io.files import PathLike, decoded, parsed_json, read_bytes

_DIMACS_LINE = re.compile(r'^[ \t"]*(?:p["\t ,;]+[a-z]+|e)["\t ,;]+[0-9]', re.IGNORECASE | re.MULTILINE)


def read_tasks(path: PathLike, number: int | None = None) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The hours and conflicts in a JSON file, an open shop or a DIMACS graph, in the order of the file.

    `number` chooses, counting from 1, among the shops of a file that holds several.
    """
    data = read_bytes(path)
    if is_binary_graph(data):
        hours, conflicts = parse_binary_graph(data, path)
    elif (text := decoded(data, path)).lstrip().startswith(("{", "[")):
        hours, conflicts = parse_json(parsed_json(text, path), path)
    elif _DIMACS_LINE.search(text):
        hours, conflicts = parse_graph(text, path)
    else:
        hours, conflicts = parse_shop(text, path, number)
        number = None
    if number not in (None, 1):
        raise InputError(f"{path}: holds one set of tasks, so there is no number {number}")
    np.fill_diagonal(conflicts, False)
    return hours, conflicts
