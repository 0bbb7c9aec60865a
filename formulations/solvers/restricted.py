"""A part of a large LP in HiGHS, which grows and shrinks between solves. Every restricted master is one."""

from typing import Any

import numpy as np
from scipy import sparse

from formulations.solvers.highs import Highs
from formulations.solvers.linear import ABSENT, Matrix
from instances.terminal import Floats, Ints


class Restricted:
    """Starts with these `variables` and `rows` of the matrix. `options` are HiGHS's own.

    Variables and rows go by their numbers in the whole model, and new ones may be numbered past its end. A variable
    that is not in the LP is 0, and a row that is not has no dual.
    """

    def __init__(self, matrix: Matrix, variables: Ints, rows: Ints, **options: Any) -> None:
        self.solver = Highs(matrix.part(rows, variables).relaxed(), **options)
        self.variables, self.rows = Members(variables), Members(rows)

    def add_variables(
        self, numbers: Ints, cost: Floats, lower: Floats | float, upper: Floats, columns: sparse.csr_array
    ) -> None:
        """`columns` is [new variable, row]. Its entries in rows that the LP does not have are left out."""
        self.solver.add_variables(cost, lower, upper, self.rows.entries(columns))
        self.variables.add(numbers)

    def add_rows(self, numbers: Ints, rows: sparse.csr_array, upper: Floats, lower: Floats | None = None) -> None:
        """`rows` is [new row, variable]. Its entries of variables that the LP does not have are left out."""
        self.solver.add_rows(self.variables.entries(rows), upper, lower)
        self.rows.add(numbers)

    def drop_variables(self, numbers: Ints) -> None:
        self.solver.drop_variables(self.variables.drop(numbers))

    def drop_rows(self, numbers: Ints) -> None:
        self.solver.drop_rows(self.rows.drop(numbers))

    def set_bounds(self, numbers: Ints, lower: Floats | float, upper: Floats | float) -> None:
        self.solver.set_bounds(self.variables.places(numbers), lower, upper)

    def values(self, count: int) -> Floats:
        """The last solution's values of the variables numbered below `count`."""
        return self.variables.spread(self.solver.values, count)

    def duals(self, count: int) -> Floats:
        """The last solution's duals of the rows numbered below `count`."""
        return self.rows.spread(self.solver.duals, count)


class Members:
    """The variables that are in an LP, or its rows. `numbers` lists them in the solver's order."""

    def __init__(self, numbers: Ints) -> None:
        self.numbers = np.empty(0, dtype=np.int64)
        self._place = np.full(1, ABSENT)  # By number. The last entry stands for every number from there on.
        self.add(numbers)

    def places(self, numbers: Ints) -> Ints:
        """Where the solver has each of these, or ABSENT."""
        return self._place[np.minimum(numbers, len(self._place) - 1)]

    def missing(self, numbers: Ints) -> Ints:
        return numbers[self.places(numbers) == ABSENT]

    def add(self, numbers: Ints) -> None:
        if (needed := int(numbers.max(initial=0)) + 2) > len(self._place):
            self._place = np.append(self._place, np.full(needed, ABSENT))
        self._place[numbers] = len(self.numbers) + np.arange(len(numbers))
        self.numbers = np.append(self.numbers, numbers)

    def drop(self, numbers: Ints) -> Ints:
        """Forget these, and return the places that they had, in rising order."""
        places = np.sort(self.places(numbers))
        self._place[numbers], self.numbers = ABSENT, np.delete(self.numbers, places)
        self._place[self.numbers] = np.arange(len(self.numbers))
        return places

    def entries(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """A matrix whose columns go by number, with its columns in the solver's order and without those of others."""
        places = self.places(matrix.indices)
        there = places != ABSENT
        starts = np.append(0, there.cumsum())[matrix.indptr]
        return sparse.csr_array((matrix.data[there], places[there], starts), shape=(len(starts) - 1, len(self.numbers)))

    def spread(self, figures: Floats, count: int) -> Floats:
        """Figures in the solver's order, by number."""
        by_number = np.zeros(max(count, len(self._place)))
        by_number[self.numbers[: len(figures)]] = figures
        return by_number[:count]
