"""Column generation, apart from any solver: duals, stabiliser, pricers, Lagrangian bound and separators.

The root in HiGHS and every node in SCIP go through the same steps. `price` is repeated until it adds nothing, and
`cut` and `link` may then add rows, after which pricing begins again.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from decomp.bnp.components import Components
from decomp.bnp.links import LinkRows
from decomp.bnp.lp import RestrictedMaster
from decomp.bnp.master import Master
from decomp.bnp.pricers.period_plans import PeriodPlanPricing
from decomp.caveats import Caveat
from decomp.run import Run
from formulations.solvers.linear import ABSENT, Cuts, read
from instances.terminal import Floats


@dataclass(frozen=True, eq=False)
class Iteration:
    """One LP of the restricted master, and what pricing made of it."""

    value: float
    bound: float
    """The Lagrangian bound for the node. It is -inf if some pricing problem was not solved exactly."""
    added: bool
    converged: bool
    """Nothing was added, and no search was cut short."""
    weights: Floats  # [column]
    route_value: Floats  # [scenario, period, route]
    threshold: Floats  # [subproblem]


class ColumnGeneration:
    """The iterations of one that is not `counted`, as in a dive, are neither reported nor in the statistics."""

    def __init__(self, run: Run, master: Master, components: Components, *, counted: bool = True) -> None:
        self.run, self.master, self.components, self._counted = run, master, components, counted
        self._rounds, self._stalls, self._value = 0, 0, -math.inf
        self._plans = PeriodPlanPricing(run, master, components)
        self._links = LinkRows(master, run.options.parameters.master.link_rounds)
        waiting = master.planning.waiting
        self._waiting = master.position[:, waiting[waiting != ABSENT]].ravel()

    def price(self, lp: RestrictedMaster) -> Iteration:
        """Add the period plans and piles that pay."""
        run, master, parameters = self.run, self.master, self.run.options.parameters.pricing
        with run.statistics.timing("pricing"):
            value, duals, values = lp.objective, lp.duals(), lp.values()
            reduced = master.matrix.cost - master.by_variable @ duals
            # The cuts' duals have a say in these. Ore that a lower limit keeps waiting is there at no further cost.
            reduced[self._waiting] = np.where(values[self._waiting] > 0, 0.0, lp.reduced_costs(self._waiting))
            piles, saving = master.piles.price(
                reduced[master.position],
                master.present,
                spells=run.options.uses("cuts"),
                share=parameters.piles_per_round,
            )
            route_value, threshold = self._prices(duals)
            exactly = parameters.bound_interval > 0 and run.statistics.iterations % parameters.bound_interval == 0
            columns, excess = self._plans.price(route_value, threshold, self._hours(values), value - saving, exactly)
            master.present[piles] = True
            added = bool(columns or len(piles))
            if added:
                lp.update()
        # The weights of a subproblem's plans sum to 1 at most, so plans outside the LP lower its value by no more than
        # the best one's excess over the threshold, subproblem by subproblem. `saving` is the same for the piles.
        bound = value - excess - saving
        converged = not added and not run.budget.expired()
        iteration = Iteration(value, bound, added, converged, values[master.size :], route_value, threshold)
        if self._counted:
            self._report(iteration)
        return iteration

    def _report(self, iteration: Iteration) -> None:
        run, pricers = self.run, self.components.pricers
        run.statistics.iterations += 1
        run.statistics.columns, run.statistics.link_rows = len(self.master.columns), int(self.master.linked.sum())
        basic = Counter(self.master.columns[k].pricer for k in np.flatnonzero(iteration.weights > 1e-9))
        for name, statistics in pricers.statistics.items():
            statistics.in_basis = basic[name]
        self._note_trust()
        lagrangian = iteration.bound if math.isfinite(iteration.bound) else None
        run.report("iteration", master=iteration.value, lagrangian=lagrangian, dual_move=self._plans.move)

    def _note_trust(self) -> None:
        if trusted := self.components.pricers.trusted:
            self.run.ledger.assume(Caveat(f"The bound rests on the word of pricer {trusted}; it was not confirmed."))

    def price_infeasible(self, lp: RestrictedMaster) -> bool:
        """Add what could break the LP's proof that it is infeasible, and say whether there was anything."""
        master = self.master
        with self.run.statistics.timing("pricing"):
            added = self._plans.price_ray(*self._prices(lp.duals(farkas=True))) > 0
            self._note_trust()
            # Only a side rule or a user's cut can forbid the backlog that takes the place of an absent pile.
            if not added and (self.run.terminal.rules is not None or self.components.has_own_cuts):
                added = not master.present[master.pile_of_variable].all()
                master.present[:] = True
            if added:
                lp.update()
        return added

    def link(self, lp: RestrictedMaster, values: Floats, *, thorough: bool) -> bool:
        """Add link rows where the hours fit no mix of period plans, and say whether there were any."""
        with self.run.statistics.timing("link rows"):
            if linked := self._links.separate(self._hours(values), thorough=thorough, at_root=lp.depth == 0):
                self.restart()
                lp.update(priced=False)
        return linked

    def cut(self, lp: RestrictedMaster, values: Floats) -> bool:
        """Add the separators' cuts, and say whether there were any. At the root there are none once they tail off."""
        if lp.depth == 0:
            parameters, value = self.run.options.parameters.separation, lp.objective
            # The value falls where new piles have no cuts yet, and that is no stall.
            self._stalls = self._stalls + 1 if abs(value - self._value) <= parameters.tailing_off * value else 0
            self._rounds, self._value = self._rounds + 1, value
            if self._rounds > parameters.root_rounds or self._stalls >= 3:
                return False
        with self.run.statistics.timing("cuts"):
            cuts = Cuts.none(self.master.size)
            for scenario in range(len(self.master.position)):
                cuts += self.components.separate(self.master, lp, values, scenario)
            if len(cuts):
                self.run.statistics.cuts += len(cuts)
                self.restart()
                before = self.master.present.sum()
                self.master.admit(cuts)
                if self.master.present.sum() > before:
                    lp.update(priced=False)
                lp.add_cuts(cuts)
        return bool(len(cuts))

    def begin_root(self) -> None:
        self._rounds, self._stalls, self._value = 0, 0, -math.inf

    def restart(self) -> None:
        """Tell the stabiliser that the duals so far were for another LP."""
        self._plans.last = None

    def _prices(self, duals: Floats) -> tuple[Floats, Floats]:
        """Both kinds of row are <=, so their duals are not positive, but for the LP's rounding."""
        master = self.master
        return np.maximum(-read(duals, master.link_rows), 0.0), np.maximum(-duals[master.convexity_rows], 0.0)

    def _hours(self, values: Floats) -> Floats:
        """[scenario, period, route]."""
        return np.array([read(values[own], self.master.planning.hours).sum(axis=2) for own in self.master.position])
