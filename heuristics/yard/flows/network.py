"""The planning LP of a given yard as a minimum-cost flow, with its other rows priced out.

Ore flows from reception through the piles and the berths to the orders. The rows on equipment, conflicts and side
rules are no part of a network, so their duals are added to the costs instead: a Lagrangian relaxation. That
is also how the cost of a stored variable reaches the flows that it is tied to.
Amounts and costs are whole numbers, on scales of their own, so that the network simplex method is exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from formulations.fixed_yard import FixedYard
from formulations.rules.planning import Planning
from formulations.solvers.linear import read
from instances.terminal import NONE, Floats, Ints

TAIL, HEAD, CAPACITY, COST = range(4)
ROOT = 0
"""The node that takes what is left at the end, and gives what is never loaded."""
BARRED = 2**46
"""The cost of an arc that has to be emptied. No path of other arcs costs as much."""
_ALL_ORE = 2**40


class Network(NamedTuple):
    """Arcs are sorted by period, and no arc leaves its period but for the next. Arc 0 has no capacity."""

    arcs: Ints  # [arc, field]; at the end there are spare places for arcs that are being emptied
    first_arc: Ints  # [period + 1]
    period_of: Ints  # [node]
    slots: Ints  # [period, subarea, slot]: the arcs that depend on the allocation, or 0; first comes the closing stock
    choices: Ints  # [period, subarea, slot, product or NONE, field]: what each allocation makes of those arcs
    initial_product: Ints  # [subarea]
    has_first_pile: Ints  # [subarea]
    allocation_cost: Floats  # [period, subarea, product before or NONE, product or NONE]
    money: float  # what a unit of flow at a unit of cost is worth
    near: int  # a move is judged by rerouting ore this many periods before and after it


def network_of(lp: FixedYard, costs: Floats, near: int) -> Network:
    """The network for the LP's terminal, with these costs of the planning variables."""
    planning, terminal = lp.planning, lp.terminal
    periods, subareas, products = terminal.capacity.shape
    period_of = [0]

    def nodes(*shape: int) -> Ints:
        index = len(period_of) + np.arange(periods * np.prod(shape, dtype=int)).reshape(periods, *shape)
        period_of.extend(np.arange(periods).repeat(index.size // periods).tolist())
        return index

    reception, pile = nodes(products), nodes(subareas)
    berth, order = nodes(len(terminal.berths), products), nodes(len(terminal.berths), products)
    # Under the strict rule, ore is stacked after the pile has been reclaimed. That the two fit together is relaxed.
    closing = nodes(subareas) if terminal.strict else pile

    ore = (terminal.supply.sum() + terminal.demand.sum() + terminal.initial_stock.sum()) / planning.unit
    upper = np.minimum(lp.matrix.upper, ore / planning.rate.min(initial=1.0))

    def arcs(
        tail: ArrayLike, head: ArrayLike, variable: Ints, rate: Floats | float = 1.0, most: ArrayLike = ore
    ) -> Floats:
        capacity = np.minimum(read(upper, variable) * rate, most)
        return np.stack(np.broadcast_arrays(tail, head, capacity, read(costs, variable) / rate), axis=-1)

    def by_route(routes: Ints, tail: Ints, head: Ints, most: ArrayLike = ore) -> Floats:
        return arcs(tail, head, planning.hours[:, routes], planning.rate[routes, None], most)

    def plain(tail: ArrayLike, head: ArrayLike, tonnes: Floats | float, cost: float) -> Floats:
        return np.stack(np.broadcast_arrays(tail, head, tonnes / planning.unit, cost), axis=-1)

    subarea, to_berth = terminal.route_subarea, terminal.route_berth
    stacking, reclaiming, direct = planning.stacking, planning.reclaiming, planning.direct
    first_piles = np.zeros(pile.shape)
    first_piles[0] = terminal.initial_stock
    fixed = [
        arcs(reception, _next(reception), planning.waiting),
        arcs(_next(order), order, planning.owed),
        arcs(berth[:, :, None], order[..., None], planning.loaded),
        by_route(direct, reception[:, None], berth[:, to_berth[direct]]),
        plain(pile, closing, ore * planning.unit * terminal.strict, 0.0),
        # These three start out full. Emptying them sends the trains and the first piles off, and fills the orders.
        plain(reception, ROOT, terminal.supply, np.inf),
        plain(pile, ROOT, first_piles, np.inf),
        plain(ROOT, order, terminal.demand, np.inf),
    ]
    room = planning.bounds.stackable[:, subarea[stacking]] / planning.unit
    of_yard = [
        arcs(closing[..., None], _next(pile)[..., None], planning.stock, most=planning.bounds.stock / planning.unit),
        by_route(stacking, reception[:, None], closing[:, subarea[stacking], None], room),
        by_route(reclaiming, pile[:, subarea[reclaiming], None], berth[:, to_berth[reclaiming]]),
    ]
    table = np.concatenate([part.reshape(periods, -1, 4) for part in fixed], axis=1)
    options = np.pad(np.concatenate(of_yard, axis=1), ((0, 0), (0, 0), (0, 1), (0, 0)))  # NONE gives no capacity.

    prices = np.abs(np.append(table[..., COST], options[..., COST]))
    dearest = max(prices[np.isfinite(prices)].max(initial=0.0), 1e-300) * (8 * periods + 32)
    scale = np.array([1.0, 1.0, _ALL_ORE / max(ore, 1e-300), BARRED / dearest if dearest > 1e-200 else 1.0])
    whole_table, whole_options = (
        np.minimum(part * scale, BARRED).round().astype(np.int64) for part in (table, options)
    )

    count = options.shape[1]
    layout = np.concatenate([np.zeros((periods, count, 4), dtype=np.int64), whole_table], axis=1)
    kept = (layout[..., CAPACITY] > 0) | (np.arange(layout.shape[1]) < count)
    first_arc = np.append(1, 1 + kept.sum(axis=1).cumsum())
    owner = np.concatenate([np.arange(subareas), subarea[stacking], subarea[reclaiming]])
    slot = np.tril(owner[:, None] == owner, -1).sum(axis=1)
    slots = np.zeros((periods, subareas, slot.max(initial=0) + 1), dtype=np.int64)
    choices = np.zeros((*slots.shape, products + 1, 4), dtype=np.int64)
    slots[:, owner, slot], choices[:, owner, slot] = first_arc[:-1, None] + np.arange(count), whole_options
    return Network(
        np.pad(layout[kept], ((1, 3 * periods * slots.shape[2]), (0, 0))),
        first_arc,
        np.array(period_of),
        slots,
        choices,
        terminal.initial_product.copy(),
        (terminal.initial_stock > 0).astype(np.int64),
        _allocation_costs(planning, costs),
        float(1 / scale[CAPACITY] / scale[COST]),
        near,
    )


def _allocation_costs(planning: Planning, costs: Floats) -> Floats:
    """The costs of the variables that `Planning.chosen` gives, for each allocation after each other."""
    periods, subareas, products = planning.held.shape
    table = np.zeros((periods, subareas, products + 1, products + 1))
    changeovers = read(costs, planning.left)[..., None] + read(costs, planning.changes)
    table[:, :, :NONE] = changeovers * ~np.eye(products, products + 1, dtype=bool)
    table[..., :NONE] += read(costs, planning.held)[:, :, None]
    return table


def _next(nodes: Ints) -> Ints:
    """The same nodes a period later, and after the last period the root."""
    return np.concatenate([nodes[1:], np.full_like(nodes[:1], ROOT)])
