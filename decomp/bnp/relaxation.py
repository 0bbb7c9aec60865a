"""The planning LP in HiGHS, kept small: piles and cuts come and go."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from decomp.bnp.primal.dual_rows import DualRows
from formulations.budget import Budget
from formulations.cuts import separate
from formulations.cuts.point import VIOLATED, WHOLE
from formulations.piles import Piles
from formulations.rules.planning import Planning
from formulations.solvers.highs import AT_LOWER, AT_UPPER, BASIC, DEVEX, DUAL_SIMPLEX, PRIMAL_SIMPLEX, SOLVE_WORK, Highs
from formulations.solvers.linear import ABSENT, Cuts
from instances.terminal import Bools, Ints, Terminal

_OLD = 5  # solves for which a cut has had no dual, when it goes back to the pool
_BATCH = 30  # cuts that must be old before any is taken out
_POOL_IS_ENOUGH = 5  # broken cuts in the pool, from which none is separated anew


@dataclass(frozen=True, eq=False)
class Basis:
    """A basis with the piles that it is for. Variables are positions in the full matrix."""

    piles: Bools
    basic: np.ndarray
    at_upper: np.ndarray
    tight_rows: np.ndarray  # as in Relaxation._rows


@dataclass(frozen=True, eq=False)
class PortableBasis:
    """A basis that another process's relaxation can take over: its tight cuts are written out."""

    basis: Basis
    tight_cuts: Cuts


class Relaxation:
    """Rules 1 to 6 with a fractional yard, and rows for what the period plans allow.

    After `solve`, `bound` holds for every plan that obeys the fixings, and `values` is the LP's solution.
    """

    def __init__(self, terminal: Terminal, piles: Bools | bool, *, cuts: bool = True, ageing: bool = True) -> None:
        self.planning = Planning(terminal, share_time=True)
        self.matrix = full = self.planning.model.matrix()
        # A dual on an allocation's own limit of 1 would hide from pricing what the subarea is worth.
        crowded = self.planning.reach.held & (self.planning.reach.held.sum(axis=2, keepdims=True) > 1)
        full.upper[self.planning.held[crowded]] = np.inf
        self.piles, self.dual_rows = Piles(self.planning), DualRows(terminal)
        self.present = self.piles.mask(piles)
        self.pool = Cuts.none(len(full.cost))
        self.values = np.zeros(len(full.cost))
        self.bound = self.value = -math.inf
        self.work = 0
        self._use_cuts, self._ageing = cuts, ageing
        self._by_variable = full.rows.T.tocsr()
        self._in_pool: dict[bytes, int] = {}
        self._fixed: dict[int, float] = {}
        # The LP's variables and rows, as positions in the full matrix. Row -1 - k is cut k of the pool.
        self._variables = chosen = np.flatnonzero(self.present[self.piles.of_variable])
        self._rows = rows = np.flatnonzero(self.present[self.piles.of_row])
        self._idle = np.zeros(len(rows), dtype=np.int64)
        self._place = np.full(len(full.cost), ABSENT)
        self._place[chosen] = np.arange(len(chosen))
        self.lp = Highs(full.part(rows, chosen).relaxed(), **DEVEX)

    def fix(self, fixed: dict[int, float]) -> None:
        """Hold these allocations, of piles that are present, at these values, and free all others."""
        changed = [k for k in self._fixed.keys() | fixed.keys() if self._fixed.get(k) != fixed.get(k)]
        assert (self._place[changed] != ABSENT).all()
        lower = np.array([fixed.get(k, 0.0) for k in changed])
        upper = np.array([0.0 if fixed.get(k) == 0 else self.matrix.upper[k] for k in changed])
        self.lp.set_bounds(self._place[changed], lower, upper)
        self._fixed = fixed

    @property
    def whole(self) -> bool:
        held = self.values[self.matrix.integer]
        return bool(np.abs(held - held.round()).max(initial=0.0) < WHOLE)

    def solve(self, budget: Budget, cutoff: float) -> bool:
        """Solve and price piles in. False if time ran out, or the bound reached the cutoff, or there is no plan."""
        self.bound = -math.inf
        while True:
            if not self._run_simplex(budget):
                if self.lp.infeasible and self.bound == -math.inf:  # more piles cannot make it so; only rounding can
                    self.bound = math.inf
                return False
            self.value, duals, is_cut = self.lp.objective, self.lp.duals, self._rows < 0
            self._idle = np.where(is_cut & (duals == 0), self._idle + 1, 0)
            planning_duals = np.zeros(len(self.matrix.row_upper))
            planning_duals[self._rows[~is_cut]] = duals[~is_cut]
            tight = is_cut & (duals != 0)
            reduced = self.matrix.cost - self._by_variable @ planning_duals
            reduced -= duals[tight] @ self.pool.rows[-1 - self._rows[tight]]
            piles, saving = self.piles.price(reduced, self.present, whole=self._use_cuts)
            self.bound = max(self.bound, self.value - saving)
            if self.bound >= cutoff:
                return False
            if not len(piles):
                self.values = np.zeros(len(reduced))
                self.values[self._variables] = self.lp.values
                return True
            self._add_piles(piles)
            self.lp.set(**PRIMAL_SIMPLEX)  # new piles leave the solution feasible

    def tighten(self, budget: Budget, *, thorough: bool) -> bool:
        """Add rows that the solution breaks, and say whether there were any.

        New rows from duals are looked for only if `thorough` or the yard is whole. Finding none then means that
        the hours can be scheduled with interruptions.
        """
        broken = self.pool.rows @ self.values > self.pool.upper + VIOLATED
        broken[-1 - self._rows[self._rows < 0]] = False
        if broken.any():
            broken[broken] = self._usable(np.flatnonzero(broken))
        new = Cuts.none(len(self.values))
        if not broken.any() or thorough:
            new += self.dual_rows.separate(self.planning, self.values, budget, search=thorough or self.whole)
        if self._use_cuts and broken.sum() < _POOL_IS_ENOUGH:
            new += separate(self.planning, self.values)
        chosen = np.setdiff1d(np.concatenate([np.flatnonzero(broken), self._pooled(new)]), -1 - self._rows)
        if not len(chosen):
            return False
        self._retire_cuts()
        self._add_cuts(chosen)
        return True

    def probe(self, variable: int, value: float, basis: Basis, budget: Budget, pivots: int) -> float:
        """An estimate, and no bound, of the LP's value with one more fixing."""
        fixed = self._fixed
        self.fix(fixed | {variable: value})
        self.lp.set(simplex_iteration_limit=pivots)
        self.lp.solve(budget)
        self.work += self.lp.pivots + SOLVE_WORK
        estimate = math.inf if self.lp.infeasible else self.lp.objective
        self.lp.set(simplex_iteration_limit=2**31 - 1)
        self.fix(fixed)
        self.restore(basis)
        return estimate

    def basis(self) -> Basis:
        basic, slack = self.lp.basic()
        variables = self._variables.astype(np.int32)
        at_upper = ~basic & (self.values[variables] >= self.matrix.upper[variables])
        return Basis(self.present.copy(), variables[basic], variables[at_upper], self._rows[~slack].astype(np.int32))

    def restore(self, basis: Basis) -> None:
        """Go back to a basis and to just its piles: a pile that it does not know would cost hundreds of pivots."""
        if (self.present & ~basis.piles).any():
            self._drop_piles(self.present & ~basis.piles)
        if (basis.piles & ~self.present).any():
            self._add_piles(np.flatnonzero(basis.piles & ~self.present))
        self._add_cuts(-1 - np.setdiff1d(basis.tight_rows, self._rows, assume_unique=True))
        variables = np.full(len(self._variables), AT_LOWER)
        variables[self._place[basis.basic]], variables[self._place[basis.at_upper]] = BASIC, AT_UPPER
        self.lp.set_basis(variables, np.where(np.isin(self._rows, basis.tight_rows), AT_UPPER, BASIC))

    def export(self, basis: Basis) -> PortableBasis:
        tight = basis.tight_rows
        return PortableBasis(replace(basis, tight_rows=tight[tight >= 0]), self.pool[-1 - tight[tight < 0]])

    def adopt(self, portable: PortableBasis) -> Basis:
        cuts = -1 - self._pooled(portable.tight_cuts)
        return replace(portable.basis, tight_rows=np.union1d(portable.basis.tight_rows, cuts))

    def _run_simplex(self, budget: Budget) -> bool:
        """A failure, or the word "infeasible", closes a node for good. So only a solve from scratch is believed."""
        solved = self.lp.solve(budget)
        self.lp.set(**DUAL_SIMPLEX)
        self.work += self.lp.pivots + SOLVE_WORK
        if not solved and not budget.expired():
            self.lp.forget_basis()
            solved = self.lp.solve(budget)
            self.work += self.lp.pivots + SOLVE_WORK
        return solved

    def _usable(self, cuts: Ints) -> Bools:
        """Pricing counts on it that no cut in the LP is eased by a variable of an absent pile."""
        easing = self.pool.rows[cuts].minimum(0)
        return np.asarray(easing @ ~self.present[self.piles.of_variable] == 0)

    def _pooled(self, cuts: Cuts) -> Ints:
        """The cuts' places in the pool, which gains those that it lacks."""
        rows, places, new = cuts.rows.sorted_indices(), [], []
        for k, upper in enumerate(cuts.upper):
            span = slice(rows.indptr[k], rows.indptr[k + 1])
            key = np.concatenate([rows.indices[span], rows.data[span], [upper]]).tobytes()
            if key not in self._in_pool:
                self._in_pool[key] = len(self._in_pool)
                new.append(k)
            places.append(self._in_pool[key])
        if new:
            self.pool += cuts[np.array(new)]
        return np.array(places, dtype=np.int64)

    def _add_cuts(self, chosen: Ints) -> None:
        if len(chosen):
            cuts = self.pool[chosen]
            self.lp.add_rows(cuts.rows[:, self._variables], cuts.upper)
            self._note_rows(-1 - chosen)

    def _retire_cuts(self) -> None:
        old = self._idle > _OLD
        if self._ageing and old.sum() >= _BATCH:
            self._drop_rows(old & self.lp.basic()[1])

    def _add_piles(self, piles: Ints) -> None:
        full = self.matrix
        self.present[piles] = True
        new = np.flatnonzero(np.isin(self.piles.of_variable, piles))
        columns = Cuts(self._by_variable[new].T.tocsr(), full.row_upper) + Cuts(self.pool.rows[:, new], self.pool.upper)
        in_lp = np.where(self._rows >= 0, self._rows, len(full.row_upper) - 1 - self._rows)
        self.lp.add_variables(full.cost[new], full.lower[new], full.upper[new], columns.rows[in_lp].T.tocsr())
        self._place[new] = len(self._variables) + np.arange(len(new))
        self._variables = np.concatenate([self._variables, new])
        rows = np.flatnonzero(np.isin(self.piles.of_row, piles))
        self.lp.add_rows(full.rows[rows][:, self._variables], full.row_upper[rows], full.row_lower[rows])
        self._note_rows(rows)

    def _drop_piles(self, piles: Bools) -> None:
        self.present &= ~piles
        is_cut = self._rows < 0
        rows = np.empty(len(self._rows), dtype=bool)
        rows[~is_cut] = piles[self.piles.of_row[self._rows[~is_cut]]]
        rows[is_cut] = ~self._usable(-1 - self._rows[is_cut])
        self._drop_rows(rows)
        gone = piles[self.piles.of_variable[self._variables]]
        self.lp.drop_variables(np.flatnonzero(gone))
        self._place[self._variables[gone]] = ABSENT
        self._variables = self._variables[~gone]
        self._place[self._variables] = np.arange(len(self._variables))
        self._fixed = {k: value for k, value in self._fixed.items() if self._place[k] != ABSENT}

    def _drop_rows(self, rows: Bools) -> None:
        self.lp.drop_rows(np.flatnonzero(rows))
        self._rows, self._idle = self._rows[~rows], self._idle[~rows]

    def _note_rows(self, rows: Ints) -> None:
        self._rows = np.concatenate([self._rows, rows])
        self._idle = np.concatenate([self._idle, np.zeros(len(rows), dtype=np.int64)])
