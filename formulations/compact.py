"""What the two compact formulations have in common."""

from typing import Protocol

import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.plan import Plan
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from formulations.solvers.linear import Matrix
from instances import InputError
from instances.terminal import Floats, Ints, Terminal

MAX_ROWS = 1_000_000
"""The largest model that is built unless the caller says otherwise. SCIP needs over 3 kB for each row."""

_EXACT = 1e-9  # plans hold to 1e-6 hours and 0.01 t, which a solver's default does not promise


class Compact(Protocol):
    """A mixed-integer model written out for any solver, and the way between its solutions and plans."""

    planning: Planning
    matrix: Matrix
    axes: dict[str, tuple[Ints, ...]]
    """For each axis that is not one of the terminal's: the variables that each place on it stands for."""

    def plan(self, values: Floats, budget: Budget) -> Plan | None:
        """The plan in a solver's solution, finished with an exact LP. None if time runs out or the LP has none."""

    def values(self, plan: Plan, budget: Budget) -> Floats | None:
        """A solution of the model made from a plan, for a solver to start from."""


def refuse_above(limit: int, count: int, model: str, unit: str, way_out: str) -> None:
    if count > limit:
        raise InputError(
            f"the {model} would have {count:,} {unit}, and the limit is {limit:,}: {way_out}; "
            "with memory to spare, raise --max-rows"
        )


def count_conflicts(terminal: Terminal, members: Ints) -> Ints:
    """[period]: the number of pairs in conflict, where members[period, route] things run on each route."""
    ordered_pairs = ((members @ terminal.conflicts.astype(float)).astype(np.int64) * members).sum(axis=1)
    return np.asarray((ordered_pairs - members.sum(axis=1)) // 2)


def conflicting_pairs(terminal: Terminal, group: Ints, route: Ints) -> Ints:
    """[2, pair]: the positions i < j that are in one group, and on routes in conflict."""
    member, piece = np.nonzero(terminal.uses[route])
    pieces = len(terminal.equipment)
    shape = (len(route), (group.max(initial=0) + 1) * pieces)
    holds = sparse.csr_array((np.ones(len(member), dtype=bool), (member, group[member] * pieces + piece)), shape=shape)
    shared = sparse.triu(holds @ holds.T, k=1, format="csr")
    shared.sort_indices()
    return np.array(shared.nonzero(), dtype=np.int64)


def complete(matrix: Matrix, known: Floats, budget: Budget) -> Floats | None:
    """Fill in the NaNs among the values at least cost. Rows in which every variable is known are not checked."""
    free = np.isnan(known)
    lp = Highs(matrix.restricted(free, known).relaxed(), primal_feasibility_tolerance=_EXACT)
    if not lp.solve(budget):
        return None
    values = known.copy()
    values[free] = lp.values
    return values
