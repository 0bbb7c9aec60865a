"""Ever better duals of the planning LP, each of which gives a bound. Results and switches call this dual ascent.

It starts from the duals of a merged yard and improves them by a first-order method, with cuts on the way.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from decomp.bnp.bound import lagrangian
from decomp.bnp.first_order.primal_dual import PrimalDual
from decomp.pricing.finder import ChainFinder
from decomp.run import Run
from formulations.budget import Budget
from formulations.cuts import separate
from formulations.rules.bounds import VariableBounds
from formulations.rules.planning import Planning
from formulations.solvers.highs import DEVEX, Highs, SolverError
from formulations.solvers.linear import ABSENT, Block, Cuts, Matrix, Role, before
from heuristics.timing.inequalities import StableSetInequalities
from instances.terminal import Floats, Terminal

SOURCE = "dual ascent"
_SLOW_ROOT = 250_000  # periods times flows, as the simplex method's work grows with the square of the horizon
_ROUNDS = 10  # of the first-order method, between two searches for cuts
_WINDOW = 50_000  # variables that one step searches for cuts
_STALLED = 0.01  # the ascent ends when the later half of its rounds made less than this share of their gain
_STRAYED = 1e-3  # relatively, below the best bound
_PATIENCE = 20  # searches for cuts
_NOISE = 1e-7  # a relative gain that counts as none
_PIVOTS = 1500  # in a step
_ONE_SUBAREA = (Role.ALLOCATION, Role.STOCK_LIMIT, Role.ROOM)


class FirstOrderBound:
    """Each step is short, does a fixed amount of work, and tells the ledger of any better bound."""

    def __init__(self, run: Run) -> None:
        self.run, self.done = run, False
        # Scenarios differ in their outages, so a bound without any holds for each of them.
        terminal = run.terminal if len(run.scenarios) == 1 else replace(run.terminal, outages=())
        self._planning = Planning(terminal, share_time=True)
        self._inequalities = StableSetInequalities(terminal, ChainFinder(terminal, run.pricers, run.options.seed))
        self.matrix = relaxation(self._planning)
        """The LP with its present cuts. Every plan that `Planning` has is a solution of it."""
        self._bound = 0.0
        self._steps = self._ascend()

    @staticmethod
    def suits(terminal: Terminal) -> bool:
        """Whether the root LP would take too long to wait for.

        With ships it never suits: only the stays' columns see that ships queue, and this LP has none.
        """
        return not terminal.ships and terminal.periods * int(VariableBounds.of(terminal).runs.sum()) > _SLOW_ROOT

    def step(self) -> None:
        try:
            next(self._steps)
        except StopIteration:
            self.done = True
        except SolverError as error:
            self.done = True
            self.run.ledger.note(f"Dual ascent ended early, because {error}.")

    def _ascend(self) -> Iterator[None]:
        own, budget = self.matrix, self.run.budget
        merged = MergedYard(own, self._planning.model.row_blocks)
        while not merged.lp.optimal:
            duals = merged.step(budget)
            if merged.lp.infeasible or not len(own.cost):
                return  # the tree finds that there is no plan, or nothing to plan
            self._prove(duals)
            yield
        method, bounds = PrimalDual(own, duals), [self._bound]
        del merged
        while True:
            weight = method.weight
            for _ in range(_ROUNDS):
                method.round(budget)
                latest = self._prove(method.duals)
                yield
            bounds.append(self._bound)
            # While the weight doubles, or the duals stray from the best, they are on a way that pays only later.
            settled = method.weight < 2 * weight and latest >= self._bound * (1 - _STRAYED)
            if _stalled(bounds) and (settled or len(bounds) > _PATIENCE):
                return
            cuts = yield from self._separate(method.values)
            method.change_rows((method.duals != 0) | (np.arange(len(method.duals)) < len(own.row_upper)), cuts)
            self.matrix = method.matrix

    def _prove(self, duals: Floats) -> float:
        bound = lagrangian(self.matrix, duals)
        self._bound = max(self._bound, bound)
        self.run.ledger.raise_bound(self._bound, SOURCE)
        return bound

    def _separate(self, values: Floats) -> Generator[None, None, Cuts]:
        """The rows on conflicts that the values break, and the deeper half of the cuts on the yard."""
        plan, periods = self._planning, self._planning.terminal.periods
        cuts = Cuts.none(len(values))
        if self.run.options.uses("cuts"):
            width = math.ceil(periods * _WINDOW / len(values))
            for start in range(0, periods, width):
                cuts += separate(plan, values, range(start, min(start + width, periods)))
                yield
            depth = (cuts.rows @ values - cuts.upper) / np.sqrt(cuts.rows.power(2).sum(axis=1))
            cuts = cuts[np.argsort(-depth, kind="stable")[: math.ceil(len(cuts) / 2)]]
        return cuts + self._inequalities.separate(plan, values, self.run.budget)


def _stalled(bounds: list[float]) -> bool:
    late, whole = bounds[-1] - bounds[(len(bounds) - 1) // 2], bounds[-1] - bounds[0]
    return len(bounds) > 2 and late <= _STALLED * whole + _NOISE * bounds[-1]


def relaxation(plan: Planning) -> Matrix:
    """The planning LP, with two more families of rows, and with each variable held to the most that it can be."""
    _share_subareas(plan)
    return replace(plan.model.matrix().relaxed(), upper=plan.model.most())


def _share_subareas(plan: Planning) -> None:
    """Two rows for each period of a subarea, which hold because it has one product at most.

    That product's stock fits. And what is stacked of it, less what was waiting, is one train's load at most.
    """
    model, terminal = plan.model, plan.terminal
    every, room = np.ones(plan.held.shape[:2], dtype=bool), plan.bounds.stock.max(axis=2) / plan.unit
    rows = model.rows("one_pile", "period subarea", every, upper=room, role=Role.ROOM)
    model.add(rows[..., None], plan.stock)
    rows = model.rows("one_train", "period subarea", every, upper=1, role=Role.ROOM)
    per_train = np.divide(plan.unit, terminal.supply, out=np.zeros_like(terminal.supply), where=terminal.supply > 0)
    share = per_train[:, None] * plan.rate[plan.stacking, None]
    model.add(rows[:, terminal.route_subarea[plan.stacking], None], plan.hours[:, plan.stacking], share)
    model.add(rows[..., None], before(plan.waiting)[:, None], -per_train[:, None])


class MergedYard:
    """A pile's rows are summed over the subareas, the rows on allocation and room are left out, and others are kept.

    Its duals are duals of the whole LP, in which ore has the same price in every subarea.
    """

    def __init__(self, matrix: Matrix, row_blocks: list[Block]) -> None:
        self._sums = _sums(row_blocks, len(matrix.row_upper))
        rows = self._sums @ matrix.rows
        # Variables that have become alike, such as a product's stock in each subarea, are merged too.
        fingerprint = np.random.default_rng(0).random(rows.shape[0]) @ rows
        _, first, same = np.unique(fingerprint + 1j * matrix.cost, return_index=True, return_inverse=True)
        lower, upper = (np.bincount(same, limit).astype(float) for limit in (matrix.lower, matrix.upper))
        sides = self._sums @ matrix.row_lower, self._sums @ matrix.row_upper
        merged = Matrix(matrix.cost[first], lower, upper, matrix.integer[first], rows[:, first], *sides)
        # Without presolving, the dual simplex method has duals to show whenever it is stopped.
        self.lp = Highs(merged, presolve="off", simplex_iteration_limit=_PIVOTS, **DEVEX)

    def step(self, budget: Budget) -> Floats:
        """Go on with the solve, and return the duals so far."""
        self.lp.solve(budget)
        duals = self.lp.duals
        return duals @ self._sums if len(duals) else np.zeros(self._sums.shape[1])


def _sums(row_blocks: list[Block], count: int) -> sparse.csr_array:
    """[merged row, row]: 1 where the row is part of it."""
    leader = np.full(count, ABSENT)  # for each row, one that stands for its sum
    for block in row_blocks:
        index = block.index
        if block.role not in _ONE_SUBAREA:
            axis = block.axes.index("subarea") if block.role == Role.PILE else ()
            leaders = index.max(axis, keepdims=True, initial=0)
            leader[index[index != ABSENT]] = np.broadcast_to(leaders, index.shape)[index != ABSENT]
    kept = np.flatnonzero(leader != ABSENT)
    distinct, number = np.unique(leader[kept], return_inverse=True)
    return sparse.csr_array((np.ones(len(kept)), (number, kept)), shape=(len(distinct), count))
