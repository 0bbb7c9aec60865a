"""The planning model with clique rows: the strongest plain rival of the columns.

Routes that all conflict with one another run in turn, so their hours fit in the period. Every plan obeys these rows,
so the model is a relaxation. Hours that obey them need not fit in any schedule, so its solutions are no plans.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.export import check_model_path, write_matrix
from formulations.names import Names
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from formulations.solvers.linear import ABSENT, read
from heuristics.stable_sets.overloads import overfull_cliques
from instances.io.files import PathLike
from instances.terminal import Bools, Floats, Ints, Terminal

__all__ = ["CliqueModel"]

FEW_CLIQUES = 1000  # Up to so many maximal cliques are all listed.

Cliques = tuple[Ints, Bools]
"""For each row, its period and which routes it holds."""


class CliqueLp(NamedTuple):
    value: float | None
    """That of the last LP that was solved, or infinity if it has no solution. Rows added later could only raise it."""
    values: Floats | None
    """The solution, if it breaks no clique's row."""


class CliqueModel:
    """A MIP for `instance.terminal`. `matrix` starts with the equipment rows, and has every clique row added so far.

    Of its methods, `lp_bound` and `write` are public.
    """

    def __init__(self, terminal: Terminal) -> None:
        self.terminal, self.planning = terminal, Planning(terminal, share_time=True)
        model, runs = self.planning.model, np.asarray(self.planning.bounds.runs.any(axis=2))
        # With a variable for a route's hours, a clique row has an entry for each route and not for each product too.
        self._hours = model.variables("route_hours", "period route", runs)
        rows = model.equations("all_products", "period route", runs)
        self.planning.add_held_hours(rows[..., None])
        model.add(rows, self._hours, -1)
        self.matrix = model.matrix()
        self._known: set[tuple[int, bytes]] = set()
        self._periods: list[int] = []  # of the clique rows

    @property
    def cliques(self) -> int:
        return len(self._known)

    def lp_bound(self, time_limit: float | None = None) -> float | None:
        """The LP's value with all clique rows, which are added as they are broken. It is infinite if there is no plan.

        If time runs out, it is the bound proved by then, or None.
        """
        return self.solve_lp(Budget(time_limit)).value

    def write(self, path: PathLike, time_limit: float | None = None) -> str:
        """Write an .lp or .mps file, and return the sentence in it that says which clique rows it has.

        Those are all, if the graph has few maximal cliques. Otherwise they are those that the LP needs.
        """
        check_model_path(path)
        if (listed := self.listed(FEW_CLIQUES)) is not None:
            self.add(listed)
            which = "It has a row for every maximal clique."
        elif (lp := self.solve_lp(Budget(time_limit))).values is not None or lp.value == np.inf:
            which = "It has the clique rows that its LP needs; a solution with a whole yard may break others."
        else:
            which = "Time ran out, so it lacks some of the clique rows that its LP needs."
        names = Names(self.planning)
        rows = names.rows + [f"clique(t{t + 1},{k})" for k, t in enumerate(self._periods, start=1)]
        notes = [which, "It is a relaxation: its optimum is a lower bound, and its solutions are no plans."]
        what, terminal = "the clique model", self.terminal
        write_matrix(self.matrix, names.variables, rows, path, terminal=terminal, what=what, notes=notes)
        return which

    def add(self, cliques: Cliques) -> tuple[sparse.csr_array, Floats]:
        """Add these rows to `matrix`, and return them with their sides."""
        period, holds = cliques
        self._periods += period.tolist()
        self._known |= {(t, routes.tobytes()) for t, routes in zip(period.tolist(), holds, strict=True)}
        row, route = np.nonzero(holds & (self._hours[period] != ABSENT))
        entries = np.ones(len(row)), (row, self._hours[period[row], route])
        rows, sides = (
            sparse.csr_array(entries, shape=(len(period), len(self.matrix.cost))),
            self.terminal.period_hours[period],
        )
        self.matrix = self.matrix.with_rows(rows, sides)
        return rows, sides

    def listed(self, most: int) -> Cliques | None:
        """Every maximal clique in every period, unless the graph has more than `most`."""
        import networkx

        routes, periods = len(self.terminal.routes), self.terminal.periods
        graph = networkx.from_numpy_array(self.terminal.conflicts & ~np.eye(routes, dtype=bool))
        found = [np.isin(np.arange(routes), clique) for clique in islice(networkx.find_cliques(graph), most + 1)]
        if len(found) > most:
            return None
        holds = np.array(found, dtype=bool).reshape(len(found), routes)
        return np.repeat(np.arange(periods), len(found)), np.tile(holds, (periods, 1))

    def broken(self, values: Floats, budget: Budget) -> Cliques:
        """New rows that this solution breaks. If there are none and time is left, it breaks no clique's row at all."""
        conflicts, found = self.terminal.conflicts, []
        for t, hours in enumerate(read(values, self._hours)):
            cliques = overfull_cliques(hours, conflicts, self.terminal.period_hours[t], budget)
            # A row that the model has is met to the solver's tolerance, and adding it again would never end.
            found += [(t, holds) for holds in cliques if (t, holds.tobytes()) not in self._known]
        holds = np.array([holds for _, holds in found], dtype=bool).reshape(len(found), len(conflicts))
        return np.array([t for t, _ in found], dtype=np.int64), holds

    def solve_lp(self, budget: Budget, allocation: Ints | None = None) -> CliqueLp:
        """Add rows until the LP breaks none. `allocation[period, subarea]` fixes the yard."""
        lp, value = Highs(self.matrix.relaxed()), None
        if allocation is not None:
            held = self.planning.held
            chosen = (allocation[..., None] == np.arange(held.shape[2]))[held != ABSENT].astype(float)
            lp.set_bounds(held[held != ABSENT], chosen, chosen)
        while lp.solve(budget):
            value, broken = lp.objective, self.broken(lp.values, budget)
            if budget.expired():
                return CliqueLp(value, None)
            if not len(broken[0]):
                return CliqueLp(value, lp.values)
            lp.add_rows(*self.add(broken))
        return CliqueLp(np.inf if lp.infeasible else value, None)
