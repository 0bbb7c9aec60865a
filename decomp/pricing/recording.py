"""A run's pricing problems in a file: `ppsfp-pricing/1`."""

from collections.abc import Iterable
from random import Random
from typing import Annotated, Any

import numpy as np
from pydantic import Field, StrictBool, ValidationError

from decomp.pricing.contract import PricingProblem, graph_of
from instances import InputError
from instances.errors import refusal
from instances.io.files import PathLike, check_writable, json_text, read_json, write_atomically
from instances.schema import limits
from instances.schema.fields import Finite, Positive, Record, Whole, explain, format_mistake
from instances.terminal import Bools

FORMAT = "ppsfp-pricing/1"

_Index = Annotated[Whole, Field(ge=0)]
_Value = Annotated[Finite, Field(ge=0, le=1e100)]  # duals may pass any number in an instance, but sums must stay finite


class _Graph(Record):
    neighbours: tuple[str, ...]
    """Per route, a hexadecimal number whose bit r says that it conflicts with route r."""


class _Problem(Record):
    period: _Index
    part: _Index
    graph: _Index
    hours: Positive
    threshold: Finite
    farkas: StrictBool
    route_value: tuple[_Value, ...]


class _Recording(Record):
    format: str
    asked: _Index
    graphs: tuple[_Graph, ...]
    problems: tuple[_Problem, ...]


class Recorder:
    """Keeps a run's problems in order: all of them, or an even random sample once the file would be too large."""

    def __init__(self, path: PathLike, *, most_bytes: int = limits.FILE_BYTES - 200) -> None:
        check_writable(path)
        self._path = path
        self._most_bytes = most_bytes
        self._random = Random(0)
        self._asked = 0
        self._share = 1.0
        self._kept: list[tuple[float, PricingProblem]] = []
        self._graphs: set[bytes] = set()
        self._bytes = self._values = 0

    def add(self, problem: PricingProblem) -> None:
        self._asked += 1
        self._keep(self._random.random(), problem)
        while self._bytes > self._most_bytes or self._values > limits.VALUES - 20:
            kept, self._kept, self._graphs, self._bytes, self._values = self._kept, [], set(), 0, 0
            self._share *= 0.8
            for lot, earlier in kept:
                self._keep(lot, earlier)

    def write(self) -> None:
        _write([problem for _, problem in self._kept], self._asked, self._path)

    def _keep(self, lot: float, problem: PricingProblem) -> None:
        if lot >= self._share:
            return
        self._kept.append((lot, problem))
        # At most what JSON takes: 26 bytes for a number and its comma, 5 for a zero, and 4 conflicts to a digit.
        routes, cells = len(problem.route_value), graph_of(problem).cells
        self._bytes += 200 + 5 * routes + 21 * int(np.count_nonzero(problem.route_value))
        self._values += 20 + routes
        if cells not in self._graphs:
            self._values += 5 + routes
            self._graphs.add(cells)
            self._bytes += 30 + routes * (routes // 4 + 5)


def write_recording(problems: Iterable[PricingProblem], path: PathLike) -> None:
    """Write problems of your own choosing for `replay`."""
    listed = list(problems)
    _write(listed, len(listed), path)


def _write(problems: list[PricingProblem], asked: int, path: PathLike) -> None:
    graphs: dict[tuple[int, ...], int] = {}
    rows: list[dict[str, Any]] = [
        {
            "period": problem.period,
            "part": problem.part,
            "graph": graphs.setdefault(tuple(graph_of(problem).neighbours), len(graphs)),
            "hours": problem.hours,
            "threshold": problem.threshold,
            "farkas": problem.farkas,
            "route_value": problem.route_value.tolist(),
        }
        for problem in problems
    ]
    spelt = [{"neighbours": [f"{bits:x}" for bits in graph]} for graph in graphs]
    write_atomically(path, json_text({"format": FORMAT, "asked": asked, "graphs": spelt, "problems": rows}))


def read_recording(path: PathLike) -> list[PricingProblem]:
    """The problems in the order in which they were asked."""
    document = read_json(path)
    if mistake := format_mistake(document.get("format") if isinstance(document, dict) else None, FORMAT):
        raise InputError(f"{path}: format: {mistake}")
    try:
        recording = _Recording.model_validate(document)
    except ValidationError as error:
        raise refusal(explain(error, _Recording), path) from None
    if sum(len(graph.neighbours) ** 2 for graph in recording.graphs) > 4 * limits.FILE_BYTES:
        raise InputError(f"{path}: graphs: more pairs of routes than the limit of {4 * limits.FILE_BYTES:,}")
    matrices = [_matrix(graph, f"{path}: graphs, row {row}") for row, graph in enumerate(recording.graphs, 1)]
    problems: dict[int, PricingProblem] = {}
    # Graph by graph, so that the problems of one share its matrix however many graphs there are.
    for row, asked in sorted(enumerate(recording.problems), key=lambda pair: pair[1].graph):
        try:
            if asked.graph >= len(matrices):
                raise ValueError(f"there is no graph {asked.graph}")
            problems[row] = PricingProblem(conflicts=matrices[asked.graph], **asked.model_dump(exclude={"graph"}))
        except ValueError as error:
            raise InputError(f"{path}: problems, row {row + 1}: {error}") from None
    return [problems[row] for row in sorted(problems)]


def _matrix(graph: _Graph, where: str) -> Bools:
    routes = len(graph.neighbours)
    width = routes // 8 + 1
    try:
        packed = b"".join(int(digits, 16).to_bytes(width, "little") for digits in graph.neighbours)
    except (ValueError, OverflowError):
        raise InputError(f"{where}: neighbours must be hexadecimal numbers of at most {routes} bits") from None
    bits = np.unpackbits(np.frombuffer(packed, np.uint8).reshape(routes, width), axis=1, bitorder="little")
    if bits[:, routes:].any():
        raise InputError(f"{where}: neighbours names a route beyond the {routes} that there are")
    return bits[:, :routes].astype(bool)
