"""Tasks in the two text formats of the published benchhabit: open-shop matrices and DIMACS graphs."""

import re
from collections.abc import Iterator
from itertools import dropwhile, islice

import numpy as np
from numpy.typing import NDArray

from heuristics.sequencing.arguments import LONGEST_TASK, MOST_TASKS_IN_A_FILE
from instances import InputError
from instances.errors import MOST_LISTED, shorten, show
from instances.io.numerals import Habit, readings

_LONGEST_LINE = 100_000
_MOST_LINES = 2_000_000
_LINE = re.compile(r"[^\n]+")
_WORD = re.compile(r'[^\s,;"]+')
_CELL = re.compile(r'"[^"]*"|[^,]+|(?<=,)(?=,)|^(?=,)')


class _Mistakes:
    """Gathers the mistakes in a file, so that they are told all at once."""

    def __init__(self, source: object) -> None:
        self._source = source
        self._lines: list[str] = []

    def add(self, place: str, cause: str) -> None:
        self._lines.append(f"{self._source}: {place}: {cause}")
        if len(self._lines) == MOST_LISTED:
            raise self.fatal(place, f"stopped reading after {MOST_LISTED} mistakes")

    def fatal(self, place: str, cause: str) -> InputError:
        return InputError("\n".join([*self._lines, f"{self._source}: {place}: {cause}"]))

    def refuse_if_any(self) -> None:
        if self._lines:
            raise InputError("\n".join(self._lines))


def parse_shop(text: str, source: object) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """A line with the numbers of jobs and machines, then a row of durations for each job. Titles may come first."""
    mistakes = _Mistakes(source)
    lines = dropwhile(lambda line: not all(map(readings, _WORD.findall(line[1])[:2])), _lines(text, mistakes))
    place, header = next(lines, ("line 1", ""))
    sizes = [_whole(word) for word in _WORD.findall(header)]
    if len(sizes) != 2 or min(sizes) < 1:
        cause = "expected JSON, a DIMACS graph, or an open shop that begins with its numbers of jobs and machines"
        raise mistakes.fatal(place, cause + (f"; found {show(header)}" if header else ""))
    jobs, machines = sizes
    _check_size(jobs * machines, place, mistakes)
    rows = [(where, _cells(line, header)) for where, line in islice(lines, jobs)]
    habit = Habit.of(cell for _, cells in rows for cell in cells[:machines])
    hours = []
    for where, cells in rows:
        if len(cells) != machines:
            mistakes.add(where, f"expected {machines} durations, found {len(cells)}")
        for column, cell in enumerate(cells[:machines], start=1):
            hours.append(_duration(cell, habit, f"{where}, column {column}", mistakes))
    if len(rows) < jobs:
        mistakes.add(place, f"announces {jobs} jobs, but the file ends after {len(rows)}: it may be cut off")
    if extra := next(lines, None):
        mistakes.add(extra[0], f"more rows than the {jobs} that {place} announces")
    mistakes.refuse_if_any()
    job, machine = np.indices((jobs, machines)).reshape(2, -1)
    return np.array(hours), (job[:, None] == job) | (machine[:, None] == machine)


def parse_graph(text: str, source: object) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """`p edge V E`, then `e U V` for each conflict and, for a task that does not take one hour, `n V HOURS`."""
    mistakes = _Mistakes(source)
    lines = _lines(text, mistakes)
    header, count, announced = _problem_line(lines, mistakes)
    conflicts, edges = np.zeros((count, count), bool), 0
    weights: dict[int, tuple[str, str]] = {}
    for place, line in lines:
        kind, *words = _WORD.findall(line.lower())
        if kind == "e" and len(words) == 2:
            one, other = (_vertex(word, count, place, mistakes) for word in words)
            conflicts[one, other] = True
            edges += 1
        elif kind == "n" and len(cells := _cells(line, line.lstrip('"')[:3])) == 3:
            vertex = _vertex(cells[1], count, place, mistakes)
            if vertex >= 0 and weights.setdefault(vertex, (place, cells[2]))[1] != cells[2]:
                mistakes.add(place, f"vertex {vertex + 1} has another weight on {weights[vertex][0]}")
        elif not kind.startswith("c"):
            mistakes.add(place, f"expected 'e U V', 'n V HOURS' or a comment 'c ...', found {show(line)}")
    if edges < announced and 2 * edges != announced:  # published files may count an edge once each way
        mistakes.add(header, f"announces {announced} edges, but the file has {edges}: it may be cut off")
    hours, habit = np.ones(count), Habit.of(cell for _, cell in weights.values())
    for vertex, (place, cell) in weights.items():
        hours[vertex] = _duration(cell, habit, place, mistakes)
    mistakes.refuse_if_any()
    return hours, conflicts | conflicts.T


def _problem_line(lines: Iterator[tuple[str, str]], mistakes: _Mistakes) -> tuple[str, int, int]:
    place, line = next(
        dropwhile(lambda line: _WORD.findall(line[1].lower())[0] not in ("p", "e", "n"), lines), ("line 1", "")
    )
    words = _WORD.findall(line.lower())
    if len(words) != 4 or words[0] != "p" or words[1] not in ("edge", "edges", "col"):
        raise mistakes.fatal(place, f"expected 'p edge VERTICES EDGES' first, found {show(line)}")
    count, announced = _whole(words[2]), _whole(words[3])
    if count < 1 or announced < 0:
        raise mistakes.fatal(place, f"expected a positive number of vertices and a number of edges, found {show(line)}")
    _check_size(count, place, mistakes)
    return place, count, announced


def _lines(text: str, mistakes: _Mistakes) -> Iterator[tuple[str, str]]:
    """The place and text of each line that holds more than separators and a `#` comment."""
    if text.count("\n") > _MOST_LINES:
        raise mistakes.fatal(f"line {_MOST_LINES + 1}", f"the file has more lines than the limit of {_MOST_LINES}")
    row, counted = 1, 0
    for found in _LINE.finditer(text):
        row, counted = row + text.count("\n", counted, found.start()), found.start()
        if len(found[0]) > _LONGEST_LINE:
            raise mistakes.fatal(f"line {row}", f"longer than the limit of {_LONGEST_LINE} characters")
        if _WORD.search(line := found[0].partition("#")[0].strip()):
            yield f"line {row}", line


def _cells(line: str, sample: str) -> list[str]:
    """Split a line at the separator that the sample shows, so that a decimal comma is not taken for one."""
    if ";" in sample:
        cells = line.split(";")
    else:
        cells = _CELL.findall(line) if "," in sample else re.split(r"[^\S\xa0\u202f]+", line)
    cells = [cell.strip().strip('"').strip() for cell in cells]
    while cells and not cells[-1]:  # a spreadsheet pads every row to the longest
        cells.pop()
    return cells


def _check_size(count: int, place: str, mistakes: _Mistakes) -> None:
    if count > MOST_TASKS_IN_A_FILE:
        raise mistakes.fatal(place, f"{count} tasks are above the limit of {MOST_TASKS_IN_A_FILE}")


def _whole(word: str) -> int:
    """The whole number, or -1."""
    return int(word) if word.isascii() and word.isdigit() and len(word) < 30 else -1


def _vertex(word: str, count: int, place: str, mistakes: _Mistakes) -> int:
    if 1 <= (vertex := _whole(word)) <= count:
        return vertex - 1
    mistakes.add(place, f"{show(word)} is not a vertex from 1 to {count}")
    return -1


def _duration(cell: str, habit: Habit, place: str, mistakes: _Mistakes) -> float:
    try:
        hours = habit.read(cell)
    except InputError as error:
        cause = str(error)
    else:
        if 0 <= hours <= LONGEST_TASK:
            return hours
        cause = f"{shorten(cell)} is not between 0 and {LONGEST_TASK:g}"
    mistakes.add(place, cause)
    return 0.0
