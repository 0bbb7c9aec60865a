"""A linear model in whole-array steps, for any solver.

Variables and rows come in blocks. A block is an array of positions with ABSENT where there is none, so that
one broadcast call writes a term into a whole family of rows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from instances.terminal import Bools, Floats, Ints

ABSENT = -1


class Role(Enum):
    """What a block promises to the code that leaves parts of a model out. Such code never goes by a block's name."""

    GENERAL = auto()
    """Promises nothing, so it is always kept as it stands."""
    FLOW = auto()
    """Rows that all piles share. They can still be met when a pile's work is dropped, by letting backlog grow."""
    ALLOCATION = auto()
    """Variables that follow from the yard alone, as `Planning.chosen` says, and rows among them."""
    STOCK_LIMIT = auto()
    """A pile's rows that, for a given yard, only limit its stock to `VariableBounds.stock` or to nothing."""
    PILE = auto()
    """A pile's rows over its own ore, with a side of 0."""
    ROOM = auto()
    """A pile's rows that hold some of its ore to the subarea's capacity, times its allocation."""


@dataclass(frozen=True, eq=False)
class Block:
    """A family of variables or rows. `axes` says what each axis of `index` runs over, such as "period"."""

    name: str
    axes: tuple[str, ...]
    index: Ints
    role: Role = Role.GENERAL
    integer: bool = False
    shared: bool = False
    """The scenarios of a hedge have these variables in common. Of all others, each has its own copy."""
    stored: bool = False
    """These variables follow neither from the yard nor from the tasks, so a plan holds their values."""


@dataclass(frozen=True, eq=False)
class Matrix:
    """Minimise offset + cost @ x, with row_lower <= rows @ x <= row_upper and lower <= x <= upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0

    @classmethod
    def empty(cls) -> Matrix:
        return LinearModel().matrix()

    def relaxed(self) -> Matrix:
        return replace(self, integer=np.zeros_like(self.integer))

    def fixing(self, values: Floats) -> Matrix:
        """The model with each variable fixed whose value is not NaN."""
        free = np.isnan(values)
        lower, upper = np.where(free, self.lower, values), np.where(free, self.upper, values)
        return replace(self, lower=lower, upper=upper, integer=self.integer & free)

    def with_rows(self, rows: sparse.csr_array, upper: Floats) -> Matrix:
        """The same with rows @ x <= upper added."""
        return replace(
            self,
            rows=sparse.vstack([self.rows, rows], format="csr"),
            row_lower=np.concatenate([self.row_lower, np.full(len(upper), -np.inf)]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )

    def restricted(self, free: Bools, values: Floats) -> Matrix:
        """The model over the free variables, with the others at `values`. Rows with nothing free are dropped."""
        fixed = np.where(free, 0.0, values)
        taken, offset = self.rows @ fixed, self.offset + float(self.cost @ fixed)
        moved = replace(self, row_lower=self.row_lower - taken, row_upper=self.row_upper - taken, offset=offset)
        return moved.part(abs(self.rows) @ free > 0, free)

    def part(self, rows: Bools | Ints, variables: Bools | Ints) -> Matrix:
        """Some of the rows, over some of the variables."""
        return Matrix(
            cost=self.cost[variables],
            lower=self.lower[variables],
            upper=self.upper[variables],
            integer=self.integer[variables],
            rows=self.rows[rows][:, variables],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            offset=self.offset,
        )


@dataclass(frozen=True, eq=False)
class Cuts:
    """rows @ x <= upper, which every plan obeys."""

    rows: sparse.csr_array
    upper: Floats
    derivations: Sequence[Any] = ()
    """For each row, what a certificate needs to show that it holds. It is empty if none is known."""

    def __len__(self) -> int:
        return len(self.upper)

    def __getitem__(self, chosen: Bools | Ints) -> Cuts:
        known = np.arange(len(self))[chosen].tolist() if self.derivations else ()
        return Cuts(self.rows[chosen], self.upper[chosen], [self.derivations[k] for k in known])

    def __add__(self, other: Cuts) -> Cuts:
        return Cuts.joined([self, other])

    @classmethod
    def joined(cls, parts: Sequence[Cuts]) -> Cuts:
        """There must be one at least."""
        rows, upper = sparse.vstack([c.rows for c in parts], format="csr"), np.concatenate([c.upper for c in parts])
        return cls(rows, upper, [*chain.from_iterable(c.derivations or [None] * len(c) for c in parts)])

    @classmethod
    def none(cls, variables: int) -> Cuts:
        return cls(sparse.csr_array((0, variables)), np.empty(0))


class LinearModel:
    """Collects blocks of variables, rows and terms."""

    def __init__(self) -> None:
        self.variable_blocks: list[Block] = []
        self.row_blocks: list[Block] = []
        self.variable_count = 0
        self.row_count = 0
        self.offset = 0.0
        self._variables = [np.empty((4, 0))]
        self._most = [np.empty(0)]
        self._costs: list[tuple[Ints, Floats]] = []
        self._sides = [np.empty((2, 0))]
        self._terms = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]

    def variables(
        self,
        name: str,
        axes: str,
        where: Bools,
        *,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        most: ArrayLike = np.inf,
        integer: bool = False,
        role: Role = Role.GENERAL,
        shared: bool = False,
        stored: bool = False,
    ) -> Ints:
        """Add a variable wherever `where` is true. `axes` names its axes, with spaces between.

        `most` is a limit that every plan keeps to anyway. Proofs may use it, and no LP is burdened with it.
        """
        index = _number(where, self.variable_count)
        self._variables.append(_gather(where, cost, lower, upper, integer))
        self._most.append(_gather(where, most, upper).min(axis=0))
        self.variable_count += int(where.sum())
        shared |= role is Role.ALLOCATION
        self.variable_blocks.append(Block(name, tuple(axes.split()), index, role, integer, shared, stored))
        return index

    def rows(
        self,
        name: str,
        axes: str,
        where: Bools,
        *,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        role: Role = Role.GENERAL,
    ) -> Ints:
        """Add an empty row wherever `where` is true."""
        index = _number(where, self.row_count)
        self._sides.append(_gather(where, lower, upper))
        self.row_count += int(where.sum())
        self.row_blocks.append(Block(name, tuple(axes.split()), index, role))
        return index

    def equations(
        self, name: str, axes: str, where: Bools, value: ArrayLike = 0.0, *, role: Role = Role.GENERAL
    ) -> Ints:
        return self.rows(name, axes, where, lower=value, upper=value, role=role)

    def add(self, rows: ArrayLike, variables: ArrayLike, coefficient: ArrayLike = 1.0) -> None:
        """Add coefficient × variable to rows, all broadcast together. Absent rows and variables are skipped."""
        row, variable, value = np.broadcast_arrays(rows, variables, coefficient)
        real = (row != ABSENT) & (variable != ABSENT) & (value != 0)
        self._terms.append((row[real], variable[real], value[real]))

    def add_cost(self, variables: Ints, cost: ArrayLike) -> None:
        """Add to the costs that these variables were declared with. Absent ones are skipped."""
        there = variables != ABSENT
        self._costs.append((variables[there], _gather(there, cost)[0]))

    def block(self, name: str) -> Block:
        [found] = [block for block in self.variable_blocks if block.name == name]
        return found

    def entry_of(self, variable: int) -> tuple[str, int]:
        """The name of a variable's block, and its place in that, counted in C order."""
        block = next(block for block in self.variable_blocks if variable in block.index)
        return block.name, int((block.index == variable).argmax())

    def variables_of(self, chosen: Callable[[Block], bool]) -> Bools:
        """[variable]: whether its block is chosen."""
        return mask(self.variable_count, *(block.index for block in self.variable_blocks if chosen(block)))

    def rows_of(self, *roles: Role) -> Bools:
        """[row]: whether it has one of these roles."""
        return mask(self.row_count, *(block.index for block in self.row_blocks if block.role in roles))

    def most(self) -> Floats:
        """[variable]: the most that it is in any plan, which may be infinite."""
        return np.concatenate(self._most)

    def matrix(self) -> Matrix:
        cost, lower, upper, integer = np.concatenate(self._variables, axis=1)
        for variables, further in self._costs:
            np.add.at(cost, variables, further)
        row, variable, value = (np.concatenate(part) for part in zip(*self._terms, strict=True))
        rows = sparse.csr_array((value, (row, variable)), shape=(self.row_count, self.variable_count), dtype=float)
        rows.eliminate_zeros()
        row_lower, row_upper = np.concatenate(self._sides, axis=1)
        return Matrix(cost, lower, upper, integer.astype(bool), rows, row_lower, row_upper, self.offset)


def read(values: Floats, index: Ints) -> Floats:
    """The values of a block, with 0 where it is absent."""
    return np.append(values, 0.0)[index]


def before(block: Ints, first: ArrayLike = ABSENT) -> Ints:
    """A block shifted by one period: each period sees the one before it."""
    return np.concatenate([np.broadcast_to(first, block.shape[1:])[None], block[:-1]])


def mask(count: int, *blocks: Ints) -> Bools:
    """Which of so many positions are in these blocks."""
    found = np.zeros(count + 1, dtype=bool)  # The last place takes what is written to ABSENT.
    for block in blocks:
        found[block] = True
    return found[:-1]


def _number(where: Bools, first: int) -> Ints:
    index = np.full(where.shape, ABSENT, dtype=np.int64)
    index[where] = np.arange(first, first + int(where.sum()))
    return index


def _gather(where: Bools, *arrays: ArrayLike) -> Floats:
    return np.array([np.broadcast_to(array, where.shape)[where] for array in arrays], dtype=float)
