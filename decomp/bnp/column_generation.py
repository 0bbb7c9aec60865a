"""Column generation, apart from any solver: duals, stabiliser, pricers, Lagrangian bound and separators.

The root in HiGHS and every node in SCIP go through the same steps. `price` is repeated until it has converged, and
`cut` and `link` may then add rows, after which pricing begins again.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decomp.bnp.bound import Lagrangian, at_node
from decomp.bnp.certifying.leaves import Leaves
from decomp.bnp.columns import Subproblem
from decomp.bnp.components import Components
from decomp.bnp.links import LinkRows
from decomp.bnp.lp import RestrictedMaster
from decomp.bnp.master import Master
from decomp.bnp.pricers.period_plans import PeriodPlans
from decomp.bnp.stays.ships import Ships
from decomp.bnp.tree.nodes import Decision
from decomp.caveats import Caveat
from decomp.run import Run
from formulations.solvers.linear import Cuts
from instances.terminal import Floats, Ints


@dataclass(frozen=True, eq=False)
class Iteration:
    """One LP of the restricted master, and what pricing made of it."""

    value: float
    bound: float
    """The Lagrangian bound for the node. It is -inf unless the exact search put a limit on every pricing problem."""
    added: bool
    converged: bool
    """Nothing was added, and no search was cut short."""
    values: Floats  # [variable or column]
    lagrangian: Lagrangian


class ColumnGeneration:
    """The iterations of one that is not `counted`, as in a dive, are neither reported nor in the statistics."""

    def __init__(self, run: Run, master: Master, components: Components, *, counted: bool = True) -> None:
        self.run, self.master, self.components, self._counted = run, master, components, counted
        self._plans = PeriodPlans(run, master, components)
        self._subproblems: list[Subproblem] = [self._plans]
        self.ships = Ships(run, master) if run.terminal.ships else None
        if self.ships is not None:
            self._subproblems.append(self.ships.pricing)
        self._links = LinkRows(master, run.options.parameters.master.link_rounds)
        self._rounds, self._stalls, self._value = 0, 0, -math.inf
        self._leaves = Leaves(run.certificate, master, run.ledger.unit) if run.certificate and counted else None

    def price(self, lp: RestrictedMaster) -> Iteration:
        """Add the piles and columns that pay. What all absent ones could save comes off the Lagrangian's value."""
        run, master = self.run, self.master
        with run.statistics.timing("pricing"):
            value, values, lagrangian = lp.objective, lp.values(), at_node(master, lp)
            if self.ships is not None and ((added := self.ships.queue(lp)) or self.ships.bound_meets(value)):
                return self._reported(Iteration(value, self.ships.bound, added, not added, values, lagrangian))
            piles, saving = master.piles.price(
                lagrangian.reduced_costs[master.position],
                master.present,
                spells=run.options.uses("cuts") and self._leaves is None,
                share=run.options.parameters.pricing.piles_per_round,
            )
            proved = lagrangian.value - saving - (self._leaves.allowance(lagrangian) if self._leaves else 0.0)
            offers = [subproblem.price(lagrangian.duals, values, proved) for subproblem in self._subproblems]
            proved -= sum(offer.saving for offer in offers)
            master.present[piles] = True
            for column in (columns := [column for offer in offers for column in offer.columns]):
                master.add_column(column)
            if added := bool(columns or len(piles)):
                lp.update()
        converged = not added and all(offer.finished for offer in offers) and not run.budget.expired()
        return self._reported(Iteration(value, proved, added, converged, values, lagrangian))

    def certify(self, decisions: Sequence[Decision], lp: RestrictedMaster, iteration: Iteration | None) -> None:
        """Put an iteration's bound in the run's certificate, if it has one. With none, the LP is infeasible."""
        if self._leaves is None:
            return
        with self.run.statistics.timing("certificate"):
            if iteration is None:
                if (ray := self._leaves.ray(lp)) is not None:
                    self._leaves.add(decisions, lp, ray, math.inf)
            elif iteration.bound > 0:
                self._leaves.add(decisions, lp, iteration.lagrangian, iteration.bound)

    def _reported(self, iteration: Iteration) -> Iteration:
        if not self._counted:
            return iteration
        run, pricers = self.run, self.components.pricers
        run.statistics.iterations += 1
        run.statistics.columns, run.statistics.link_rows = len(self.master.columns), int(self.master.linked.sum())
        weights = iteration.values[self.master.size :]
        basic = Counter(self.master.columns[k].source for k in np.flatnonzero(weights > 1e-9))
        for name, statistics in pricers.statistics.items():
            statistics.in_basis = basic[name]
        self._note_trust()
        lagrangian = iteration.bound if math.isfinite(iteration.bound) else None
        run.report("iteration", master=iteration.value, lagrangian=lagrangian, dual_move=self._plans.move)
        return iteration

    def _note_trust(self) -> None:
        if trusted := self.components.pricers.trusted:
            self.run.ledger.assume(Caveat(f"The bound rests on the word of pricer {trusted}; it was not confirmed."))

    def price_infeasible(self, lp: RestrictedMaster) -> bool:
        """Add what could break the LP's proof that it is infeasible, and say whether there was anything."""
        master = self.master
        with self.run.statistics.timing("pricing"):
            if self.ships is not None and self.ships.queue(lp):
                return True
            ray = lp.duals(farkas=True)[: master.row_count]
            for column in (columns := [c for subproblem in self._subproblems for c in subproblem.price_ray(ray)]):
                master.add_column(column)
            added = bool(columns)
            self._note_trust()
            # A ship that must sail may need an absent pile for its cargo.
            if not added and self.ships is not None and len(piles := self._piles_against_ray(lp)):
                added = master.present[piles] = True
            # Otherwise only a side rule or a user's cut can forbid the backlog that takes the place of such a pile.
            doubtful = self.run.terminal.rules is not None or self.components.has_own_cuts
            if not added and (doubtful or (self._leaves is not None and self._leaves.ray(lp) is None)):
                added = not master.present[master.pile_of_variable].all()
                master.present[:] = True
            if added:
                lp.update()
        return added

    def _piles_against_ray(self, lp: RestrictedMaster) -> Ints:
        """The absent piles that could break the proof of infeasibility. With none, it holds with all of them too."""
        master, ray = self.master, at_node(self.master, lp, farkas=True)
        piles, saving = master.piles.price(ray.reduced_costs[master.position], master.present)
        if ray.value > saving:
            return piles[:0]
        return piles if len(piles) else np.flatnonzero(~master.present)

    def link(self, lp: RestrictedMaster, values: Floats, *, thorough: bool) -> bool:
        """Add link rows where the hours fit no mix of period plans, and say whether there were any."""
        with self.run.statistics.timing("link rows"):
            if linked := self._links.separate(self.master.hours(values), thorough=thorough, at_root=lp.depth == 0):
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
            found = [Cuts.none(self.master.size)]
            for scenario in range(len(self.master.position)):
                if not self.run.budget.expired():
                    found.append(self.components.separate(self.master, lp, values, scenario))
            if len(cuts := Cuts.joined(found)):
                self.run.statistics.cuts += len(cuts)
                self.restart()
                self.master.admit(cuts)
                lp.update(priced=False)
                lp.add_cuts(cuts)
        return bool(len(cuts))

    def begin_root(self) -> None:
        self._rounds, self._stalls, self._value = 0, 0, -math.inf

    def restart(self) -> None:
        """Tell the subproblems that the duals so far were for another LP."""
        for subproblem in self._subproblems:
            subproblem.restart()
