"""Fix and optimise: HiGHS chooses a few allocations around the best yard, within a node limit."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from formulations.fixed_yard import FixedYard
from formulations.solvers.highs import QUICK_MIP, Highs
from formulations.solvers.linear import ABSENT, Role
from heuristics.yard.parameters import SearchParameters
from heuristics.yard.yards import View, Yards
from instances.terminal import Bools, Floats, Ints

NAME = "sub-MIP"
_MOST_SECONDS = 0.8
_EASY = 1000  # Sub-MIPs grow while they are solved in fewer simplex iterations than this, and shrink otherwise.
_SHARE = 0.05  # The guide proposes the allocations that have this share or more.


def fix_and_optimise(yards: Yards, random: np.random.Generator, parameters: SearchParameters) -> Iterator[None]:
    """Solve one sub-MIP after another, with a pause after each."""
    size, periods = float(parameters.free_allocations), yards.terminal.periods
    while True:
        allocation, k = yards.incumbent.allocation, yards.draw_scenario(random)
        view = yards.incumbent.views[k]
        lp = view.lp
        length = periods
        if parameters.window is not None:  # Where large sub-MIPs have proved easy, their windows grow too.
            longest = round(parameters.window * max(1.0, size / (3 * parameters.free_allocations)))
            length = min(periods, int(random.integers(2, longest + 1)))
        start = int(np.clip(random.integers(1 - length, periods), 0, periods - length))
        span = slice(start, start + length)
        offered = np.zeros(lp.planning.held.shape, dtype=bool)
        guide = yards.guide if random.random() < 0.5 else None
        offered[span] = _on_offer(view, allocation, span, round(size), guide, random)
        if not offered.any():
            yield
            continue
        values, free = view.values.copy(), _free_variables(lp, allocation, offered, span)
        matrix = replace(lp.tightened_matrix(), integer=lp.matrix.integer & lp.of_yard)  # as in the yard's LP
        mip = Highs(matrix.restricted(free, values), mip_max_nodes=parameters.nodes, **QUICK_MIP)
        mip.start_from(values[free])
        # A run with no deadline has to repeat, so there the node limit alone keeps a step short.
        budget = yards.budget if yards.budget.remaining == math.inf else yards.budget.within(_MOST_SECONDS)
        if mip.solve(budget) and mip.objective < view.cost * (1 - 1e-7):
            values[free] = mip.values
            yards.visit(lp.planning.allocation(values), NAME, yards.cost, suiting=k)
        was_easy = mip.optimal and mip.pivots < _EASY
        size = min(max(size * (1.12 if was_easy else 0.75), 4.0), offered.size)
        yield


def find_any_yard(yards: Yards, nodes: int) -> Iterator[None]:
    """Let the whole MIP look for a yard, with ever more nodes, until it has one or has shown that there is none."""
    while yards.best is None and yards.terminal.subareas and nodes < 2**30:
        lp = yards.scenarios[nodes.bit_length() % len(yards.scenarios)].lp  # Each try asks the next scenario.
        mip = Highs(lp.tightened_matrix(), mip_max_nodes=nodes, mip_max_improving_sols=1)
        if mip.solve(yards.budget):
            yards.visit(lp.planning.allocation(mip.values), NAME)
        elif mip.infeasible:
            return
        nodes *= 2
        yield


def _on_offer(
    view: View, yard: Ints, span: slice, size: int, guide: Floats | None, random: np.random.Generator
) -> Bools:
    """[period of the span, subarea, product]: about `size` other allocations, drawn pile by pile.

    They are those of the guide, or else those of a few subareas for one another's products and for promising ones.
    """
    allocation, weights = yard[span], view.weights
    other = (view.lp.planning.held[span] != ABSENT) & (allocation[..., None] != np.arange(weights.staying.shape[2]))
    if guide is not None:
        other &= guide[span] >= _SHARE
        weight = (guide[span] * other).sum(axis=0)
    else:
        likelihood = np.diff(weights.subarea, prepend=0.0)
        count = max(2, round(np.sqrt(size / len(allocation))))
        chosen = np.argsort(random.exponential(size=len(likelihood)) / (likelihood + 1e-12))[:count]
        worth = weights.staying[span, chosen].sum(axis=(0, 1))
        weight = np.zeros(other.shape[1:])
        weight[chosen] = (
            0.02 + worth / max(worth.max(), 1e-9) + 2 * np.isin(np.arange(len(worth)), allocation[:, chosen])
        )
    other &= weight > 0
    turn = np.argsort((random.exponential(size=weight.shape) / (weight + 1e-12)).ravel())
    taken = np.zeros(weight.size, dtype=bool)
    taken[turn] = other.sum(axis=0).ravel()[turn].cumsum() <= max(size, len(allocation))
    return np.asarray(other & taken.reshape(weight.shape))


def _free_variables(lp: FixedYard, allocation: Ints, offered: Bools, span: slice) -> Bools:
    """The flows inside the span on piles held or offered, the allocations in question, and the changeovers.

    Variables that belong to no period are free too.
    """
    planning, period = lp.planning, _periods_of_variables(lp)
    inside = (period < 0) | ((span.start <= period) & (period < span.stop))
    usable = offered | (allocation[..., None] == np.arange(offered.shape[2]))
    by_route = np.pad(usable, ((0, 0), (0, 1), (0, 0)), constant_values=True)[:, lp.terminal.route_subarea]
    free, open_cells = np.append(inside, False), offered.any(axis=2, keepdims=True)
    free[planning.hours[~by_route]] = free[planning.stock[~usable]] = False
    in_question = usable & open_cells
    changing = (np.roll(open_cells, 1, axis=0) | open_cells) & np.concatenate([np.ones_like(usable[:1]), usable[:-1]])
    for block in planning.model.variable_blocks:
        if block.role is Role.ALLOCATION and block.axes[0] == "period":
            free[block.index] = False
            free[block.index[in_question if block.index is planning.held else changing]] = True
    return free[:-1]


def _periods_of_variables(lp: FixedYard) -> Ints:
    """[variable]: its period, or -1 if it has none."""
    period = np.full(len(lp.matrix.cost), -1)
    for block in lp.planning.model.variable_blocks:
        if "period" in block.axes:
            exists = block.index != ABSENT
            period[block.index[exists]] = np.nonzero(exists)[block.axes.index("period")]
    return period
