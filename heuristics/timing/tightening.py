"""Rows that bring a yard's LP up to what the yard would cost if its tasks could be interrupted."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from formulations.budget import Budget, OutOfTime
from formulations.fixed_yard import FixedYard
from formulations.plan import Plan, draft
from heuristics.stable_sets.finder import SetFinder
from heuristics.timing.fitting import fit
from heuristics.timing.from_columns import SlotSearch
from heuristics.timing.inequalities import StableSetInequalities
from heuristics.timing.slot_pricing import best_tasks
from instances.terminal import Floats, Ints, Terminal

NOTABLE = 2e-3
"""The share of a cost that is worth generating columns for."""

_ROUNDS = 20, 3  # of rows found one by one for a yard, and as many if they did not suffice for the yard before
_EFFORT = 1200  # for each period, after which they are not found one by one either
_TRUST = 3  # yards in a row for which columns must add nothing, before rows are found one by one again

StartSearch = Callable[[Ints, Mapping[str, Floats], Plan | None, Budget], SlotSearch]


class Tightening:
    """Rows are found one by one, which is quick where a few cliques are all that is missing.

    Where that goes on and on, as on meshed belts, column generation finds the yard's cost instead. Its duals give
    a row for each period that together lift the LP to that cost at once, and that hold for every other yard.
    """

    def __init__(self, terminal: Terminal, finder: SetFinder, search: StartSearch) -> None:
        self.rows, self._search = StableSetInequalities(terminal, finder, proven=False), search
        self._yards_left_to_price = 0  # These go straight to column generation.
        self._sufficed = True
        self._yard: bytes | None = None  # This is the one in hand, to which the next three belong.
        self._rounds, self._effort, self._priced = 0, 0.0, False

    @property
    def congested(self) -> bool:
        """Whether columns have lately shown a yard to cost notably more than its LP said."""
        return self._yards_left_to_price > 0

    def tighten(self, lp: FixedYard, budget: Budget) -> bool:
        """Add rows that the LP's last solution breaks, and say whether there were any. Each yard is priced once."""
        values = lp.values()
        allocation = lp.planning.allocation(values)
        if self._yard != allocation.tobytes():
            self._yard, self._rounds, self._effort, self._priced = allocation.tobytes(), 0, 0.0, False
        is_quick = self._rounds < _ROUNDS[not self._sufficed] and self._effort < _EFFORT * lp.terminal.periods
        one_by_one, meter = is_quick and not (self.congested or self._priced), budget.within()
        cuts = self.rows.separate(lp.planning, values, meter, search=one_by_one)
        self._effort += meter.effort
        if one_by_one and not len(cuts):
            self._rounds, self._effort, self._sufficed = 0, 0.0, True
        elif not (len(cuts) or self._priced):
            self._priced, self._sufficed = True, False
            with suppress(OutOfTime):
                start = (
                    None
                    if self.congested
                    else fit(lp.terminal, replace(draft(lp.planning, values), variables={}), budget, effort=1)
                )
                search = self._search(allocation, {}, start.plan if start else None, budget)
                self.relax(search, lp.cost(allocation, budget), budget)
                cuts = self.rows.separate(lp.planning, values, budget, search=False)
        if len(cuts):
            self._rounds += 1
            lp.add_cuts(cuts)
        return bool(len(cuts))

    def relax(self, search: SlotSearch, expected: float, budget: Budget) -> None:
        """Generate columns, and keep rows from their duals if the cost is notably more than expected."""
        search.relax(expected * (1 + NOTABLE / 4))
        if search.cost <= expected * (1 + NOTABLE):
            self._yards_left_to_price = max(0, self._yards_left_to_price - 1)
            return
        self._yards_left_to_price, terminal = _TRUST, search.lp.terminal
        for t, stretches in enumerate(search.lp.stretches_of):
            if search.solved.threshold[stretches].any():
                # Lifting keeps the heaviest set's weight, but not that of the heaviest during an outage.
                running = search.lp.route[(search.lp.period == t) & (search.solved.hours > 0)]
                may_lift = np.full(len(terminal.routes), not (terminal.outages and terminal.outages[t]))
                may_lift[running] = False
                self.rows.add(t, best_tasks(search.lp, search.solved, t)[1], budget, may_lift=may_lift)
