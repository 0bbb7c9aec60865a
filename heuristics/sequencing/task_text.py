"""Tasks in the formats of the published benchmarks: open shops and DIMACS graphs."""

import re
import warnings
from collections.abc import Iterator
from itertools import dropwhile, islice

import numpy as np
from numpy.typing import NDArray

from heuristics.sequencing.arguments import LONGEST_TASK, MOST_TASKS_IN_A_FILE
from instances import InputError
from instances.errors import MOST_LISTED, InputWarning, shorten, show
from instances.io.numerals import Habit, readings

_LONGEST_LINE = 100_000
_MOST_LINES = 2_000_000
_LINE = re.compile(r"[^\n]+")
_WORD = re.compile(r'[^\s,;"]+')
_CELL = re.compile(r'"[^"]*"|[^,]+|(?<=,)(?=,)|^(?=,)')
_BINARY_START = re.compile(rb"[ \t]*([0-9]{1,9})[ \t\r]*\n")
_PROBLEM_LINE = re.compile(rb"^p[ \t]+(?:edge|col)", re.MULTILINE)
_NO_TEXT = re.compile(rb"[\x00-\x08]")
_SEEDS = 2  # in the header of Taillard's layout, between the sizes and the bounds

Line = tuple[str, str]
"""The place of a line, and its text."""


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


def parse_shop(text: str, source: object, number: int | None = None) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """A line with the numbers of jobs and machines, then a row of durations for each job. Titles may come first.

    In Taillard's layout that line goes on with seeds and bounds, and a matrix of machines follows the durations.
    """
    mistakes = _Mistakes(source)
    lines = _lines(text, mistakes)
    place, header = next(dropwhile(_is_title, lines), ("line 1", ""))
    if _is_taillard(header):
        return _taillard_shop([(place, header), *lines], number, source)
    if number not in (None, 1):
        raise InputError(f"{source}: holds one shop, so there is no number {number}")
    jobs, machines = _sizes(place, header, _WORD.findall(header), mistakes)
    rows = [(where, _cells(line, header)) for where, line in islice(dropwhile(_is_label, lines), jobs)]
    hours = _durations(rows, jobs, machines, place, mistakes)
    rest = list(islice(lines, 2))
    if rest and not (len(rest) == 1 and _are_bounds(_cells(rest[0][1], header), hours, machines)):
        mistakes.add(rest[0][0], f"more rows than the {jobs} that {place} announces")
    mistakes.refuse_if_any()
    return np.array(hours), _shop_conflicts(np.tile(np.arange(machines), (jobs, 1)))


def _taillard_shop(
    lines: list[Line], number: int | None, source: object
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The chosen one of the file's shops. Each has a header, and two matrices under a label each."""
    mistakes = _Mistakes(source)
    starts = [k for k in range(len(lines)) if not k or "seed" in lines[k - 1][1].lower()]
    if number is None and len(starts) > 1:
        warning = f"{source}: holds {len(starts)} shops, and the first is read; choose another by its number"
        warnings.warn(warning, InputWarning, stacklevel=4)
    if number is not None and not 1 <= number <= len(starts):
        raise InputError(f"{source}: has no shop number {number}; it holds {len(starts)}")
    first, end = [*starts, len(lines)][(number or 1) - 1 :][:2]
    (place, header), *body = lines[first:end]
    jobs, machines = _sizes(place, header, _WORD.findall(header)[:2], mistakes)
    rows = [(where, _WORD.findall(line)) for where, line in body if not _is_label((where, line))]
    hours = _durations(rows[:jobs], jobs, machines, place, mistakes)
    if len(rows) != 2 * jobs:
        mistakes.add(place, f"announces {jobs} rows of durations and {jobs} of machines, but {len(rows)} rows follow")
    visits = [[_whole(cell) for cell in cells] for _, cells in rows[jobs : 2 * jobs]]
    for (where, _), visited in zip(rows[jobs:], visits, strict=False):
        if sorted(visited) != list(range(1, machines + 1)):
            mistakes.add(where, f"expected each of the machines 1 to {machines} once")
    mistakes.refuse_if_any()
    return np.array(hours), _shop_conflicts(np.array(visits))


def _is_title(line: Line) -> bool:
    return not all(map(readings, _WORD.findall(line[1])[:2]))


def _is_label(line: Line) -> bool:
    """A line of words alone, such as `processing times :`."""
    return not any(map(str.isdigit, line[1]))


def _is_taillard(header: str) -> bool:
    words = _WORD.findall(header)
    return len(words) == 2 + _SEEDS + 2 and min(map(_whole, words)) >= 0


def _sizes(place: str, header: str, words: list[str], mistakes: _Mistakes) -> tuple[int, int]:
    sizes = [_whole(word) for word in words]
    if len(sizes) != 2 or min(sizes) < 1:
        cause = "expected JSON, a DIMACS graph, or an open shop that begins with its numbers of jobs and machines"
        raise mistakes.fatal(place, cause + (f"; found {show(header)}" if header else ""))
    _check_size(sizes[0] * sizes[1], place, mistakes)
    return sizes[0], sizes[1]


def _durations(
    rows: list[tuple[str, list[str]]], jobs: int, machines: int, header: str, mistakes: _Mistakes
) -> list[float]:
    habit = Habit.of(cell for _, cells in rows for cell in cells[:machines])
    hours = []
    for where, cells in rows:
        if len(cells) != machines:
            mistakes.add(where, f"expected {machines} durations, found {len(cells)}")
        for column, cell in enumerate(cells[:machines], start=1):
            hours.append(_duration(cell, habit, f"{where}, column {column}", mistakes))
    if len(rows) < jobs:
        mistakes.add(header, f"announces {jobs} jobs, but the file ends after {len(rows)}: it may be cut off")
    return hours


def _are_bounds(cells: list[str], hours: list[float], machines: int) -> bool:
    """Whether a last line holds known bounds. One as wide as a job must look like a makespan, or it is a job."""
    values = [max(readings(cell).values(), default=-1.0) for cell in cells]
    if not 1 <= len(values) <= 2 or min(values) < 0:
        return False
    loads = [sum(hours[machine::machines]) for machine in range(machines)]
    loads += [sum(hours[first : first + machines]) for first in range(0, len(hours), machines)]
    return len(values) != machines or max(loads) <= min(values) <= max(values) <= sum(hours)


def _shop_conflicts(machine_of: NDArray[np.int64]) -> NDArray[np.bool_]:
    """From the machine of each [job, visit]: tasks conflict if they share a job or a machine."""
    job, machine = np.indices(machine_of.shape)[0].ravel(), machine_of.ravel()
    return (job[:, None] == job) | (machine[:, None] == machine)


def is_binary_graph(data: bytes) -> bool:
    """Whether a length comes first, then a preamble that long with a problem line, then anything but edges as text."""
    if not (start := _BINARY_START.match(data)):
        return False
    end = start.end() + int(start[1])
    as_text = b"\ne " in data and not _NO_TEXT.search(data)
    return bool(_PROBLEM_LINE.search(data[start.end() : end])) and not as_text


def parse_binary_graph(data: bytes, source: object) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The preamble's length, the preamble, then each row of the lower triangle as bits, padded to whole bytes."""
    length, _, rest = data.partition(b"\n")
    preamble, bits = rest[: int(length)], np.unpackbits(np.frombuffer(rest[int(length) :], np.uint8))
    hours, conflicts = parse_graph("\n" + preamble.decode("latin-1"), source, edges_follow=False)
    ends = 8 * np.cumsum(np.arange(len(hours)) // 8 + 1)
    if len(bits) != ends[-1]:
        sizes = f"{len(hours)} vertices take {ends[-1] // 8} bytes after the preamble, but there are {len(bits) // 8}"
        raise InputError(f"{source}: {sizes}: the file is cut off or damaged")
    for vertex, start in enumerate([0, *ends[:-1]]):
        conflicts[vertex, :vertex] = bits[start : start + vertex]
    return hours, conflicts | conflicts.T


def parse_graph(
    text: str, source: object, *, edges_follow: bool = True
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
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
    if edges_follow and edges < announced and 2 * edges != announced:  # published files may count an edge once each way
        mistakes.add(header, f"announces {announced} edges, but the file has {edges}: it may be cut off")
    hours, habit = np.ones(count), Habit.of(cell for _, cell in weights.values())
    for vertex, (place, cell) in weights.items():
        hours[vertex] = _duration(cell, habit, place, mistakes)
    mistakes.refuse_if_any()
    return hours, conflicts | conflicts.T


def _problem_line(lines: Iterator[Line], mistakes: _Mistakes) -> tuple[str, int, int]:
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


def _lines(text: str, mistakes: _Mistakes) -> Iterator[Line]:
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
