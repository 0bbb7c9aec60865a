"""A yard that is full: a MIP says how many subareas each product gets in each period, and a simulation says which.

Like subareas are as one in that MIP, so it has none of the symmetry that defeats a search over allocations.
It proves nothing, and the LP of the yard has the last word.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from formulations.solvers.highs import QUICK_MIP, Highs
from formulations.solvers.linear import ABSENT, Block, Matrix, read
from heuristics.yard.yards import Yards
from instances.terminal import NONE, Floats, Ints, Terminal

NAME = "subarea counts"
_FULL = 0.9  # A yard is full if this share of its subareas is busy in some period.
_ALIKE = 3  # The MIP is worth solving if there are so many subareas for each kind.
_NODES = 300
_TIME_SHARE, _MOST_SECONDS = 0.25, 20.0
_TRIES = 100  # So many ways of laying one product's ore out are drawn at most.
_ROUNDING = 1e-3  # This is in tonnes.


def suits(yards: Yards) -> bool:
    """Whether the best yard is full, and its subareas are of few kinds."""
    busy = yards.incumbent.views[0].busy
    return bool(busy.mean(axis=1).max() >= _FULL and _ALIKE * (_kinds(yards.terminal).max() + 1) <= busy.shape[1])


def count_subareas(yards: Yards, random: np.random.Generator) -> None:
    """Visit the yard that the MIP's counts give, if it finds any that promise a better one."""
    terminal, view, budget = yards.terminal, yards.incumbent.views[0], yards.budget
    planning, kind = view.lp.planning, _kinds(terminal)
    whole = replace(view.lp.tightened_matrix(), integer=view.lp.matrix.integer & view.lp.of_yard)
    sums = _summing(planning.model.variable_blocks, len(whole.cost), kind)
    merged = _merged(whole, _summing(planning.model.row_blocks, len(whole.row_upper), kind), sums)
    mip = Highs(merged, mip_max_nodes=_NODES, **QUICK_MIP)
    # A run with no deadline has to repeat, so there the node limit alone ends the MIP.
    seconds = math.inf if budget.remaining == math.inf else min(_TIME_SHARE * budget.remaining, _MOST_SECONDS)
    if not mip.solve(budget.within(seconds)) or mip.objective >= view.cost:
        return
    values = mip.values @ sums  # Each variable has the value of the sum that it is in.
    counts, tonnes = read(values, planning.held).round(), read(values, planning.hours) * terminal.route_rate[:, None]
    yard = np.empty_like(yards.incumbent.allocation)
    for own in (np.flatnonzero(kind == k) for k in range(kind.max() + 1)):
        ways = (way[np.isin(terminal.route_subarea[way], own)] for way in (planning.stacking, planning.reclaiming))
        stacked, reclaimed = (tonnes[:, routes].sum(axis=1) for routes in ways)
        yard[:, own] = _laid_out(terminal, own, counts[:, own[0]].astype(int), stacked, reclaimed, random)
    yards.visit(yard, NAME, yards.cost)


def _kinds(terminal: Terminal) -> Ints:
    """[subarea]: a number that it shares with those of its capacities and opening product.

    One with a first pile is of its own kind, or the MIP would heap several piles into one at no cost.
    """
    count = len(terminal.subareas)
    own = np.where(terminal.initial_stock > 0, np.arange(count), NONE)
    traits = np.column_stack([terminal.capacity.swapaxes(0, 1).reshape(count, -1), terminal.initial_product, own])
    return np.unique(traits, axis=0, return_inverse=True)[1].ravel()


def _summing(blocks: list[Block], count: int, kind: Ints) -> sparse.csr_array:
    """[sum, variable or row]: 1 where the second is part of the first. One that is of no subarea stays alone."""
    leader = np.arange(count)  # For each, this is one that stands for its sum.
    for block in blocks:
        for k in range(kind.max() + 1) if "subarea" in block.axes else ():
            own = np.moveaxis(block.index, block.axes.index("subarea"), 0)[kind == k]
            leader[own[own != ABSENT]] = np.broadcast_to(own.max(axis=0), own.shape)[own != ABSENT]
    _, number = np.unique(leader, return_inverse=True)
    return sparse.csr_array((np.ones(count), (number, np.arange(count))))


def _merged(whole: Matrix, rows: sparse.csr_array, variables: sparse.csr_array) -> Matrix:
    """The sums of rows over the sums of variables. Where the parts of a sum differ, it has their mean coefficient."""
    mean = sparse.diags_array(1 / variables.sum(axis=1)) @ variables
    limits = variables @ whole.lower, variables @ whole.upper, variables @ whole.integer > 0
    sides = rows @ whole.row_lower, rows @ whole.row_upper
    return Matrix(mean @ whole.cost, *limits, (rows @ whole.rows @ mean.T).tocsr(), *sides, whole.offset)


def _laid_out(
    terminal: Terminal, subareas: Ints, counts: Ints, stacked: Floats, reclaimed: Floats, random: np.random.Generator
) -> Ints:
    """[period, subarea]: the yard of like subareas, from their totals by period and product."""
    if not terminal.strict:  # Ore that comes and goes in one period then needs no room.
        stacked, reclaimed = np.maximum(stacked - reclaimed, 0.0), np.maximum(reclaimed - stacked, 0.0)
    like, spells = subareas[0], []
    for p in np.flatnonzero(counts.any(axis=0)):
        first = terminal.initial_stock[subareas] if terminal.initial_product[like] == p else np.zeros(0)
        totals, least = (counts[:, p], stacked[:, p], reclaimed[:, p], terminal.capacity[:, like, p]), math.inf
        for _ in range(_TRIES):
            found, stray = _spells(first, *totals, random)
            if stray < least:
                best, least = found, stray
            if least <= _ROUNDING:
                break
        spells += [(start, stop, p) for start, stop in best]
    yard = np.full((terminal.periods, len(subareas)), NONE)
    for start, stop, p in sorted(spells):  # In this order, each finds a subarea that is free from its start on.
        yard[start:stop, np.argmax(yard[start] == NONE)] = p
    return yard


def _spells(
    first: Floats, counts: Ints, stacked: Floats, reclaimed: Floats, capacity: Floats, random: np.random.Generator
) -> tuple[list[tuple[int, int]], float]:
    """One product's spells as pairs of start and stop, and the tonnes for which they have no place.

    Where the count falls, the piles that end are drawn. They are reclaimed first, and the others are stacked on.
    """
    spells, stray = [], 0.0
    stock = first[: counts[0]].copy()
    start = np.zeros(len(stock), dtype=np.int64)
    for t in np.flatnonzero(counts).tolist():
        new, order = counts[t] - len(stock), random.permutation(counts[t])
        stock, start = np.append(stock, np.zeros(new))[order], np.append(start, np.full(new, t))[order]
        last = t == len(counts) - 1
        ending = 0 if last else max(0, counts[t] - counts[t + 1])
        room = (capacity[t] - stock)[ending:]
        stock -= _filled(stock, reclaimed[t])
        stock[ending:] += _filled(room, stacked[t])
        stray += stock[:ending].sum() + max(0.0, stacked[t] - room.sum())
        spells += [(begun, t + 1) for begun in start[: None if last else ending].tolist()]
        stock, start = stock[ending:], start[ending:]
    return spells, stray


def _filled(room: Floats, tonnes: float) -> Floats:
    """The tonnes dealt out to places with this room, in order."""
    return np.asarray(np.clip(tonnes - (room.cumsum() - room), 0.0, np.maximum(room, 0.0)))
