"""The ships' queue by itself, as if ore and equipment were always at hand. It is a quick source of duals and columns.

Its rents for the berths are duals of the whole master, with 0 on every row of the land side. No period plan saves
anything at those, so pricing the stays completes their Lagrangian bound. Where ships wait for berths and not for ore,
that is the master's own bound, which its many equally good duals would give only after a long tail.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from decomp.bnp.bound import lagrangian
from decomp.bnp.stays.cheapest import Quay
from decomp.bnp.stays.columns import StayColumn
from decomp.bnp.stays.pricing import StayPricing
from formulations.budget import Budget
from formulations.piles import least_later
from formulations.solvers.highs import Highs
from formulations.solvers.linear import ABSENT, LinearModel, before
from instances.terminal import Floats

_MOST_STAYS = 500_000  # An LP over more would take minutes, and gigabytes.


class Queue(NamedTuple):
    bound: float = -math.inf
    columns: tuple[StayColumn, ...] = ()


def solve_queue(pricing: StayPricing, limits: tuple[Floats, Floats], budget: Budget) -> Queue:
    """For the node of the pricing's decisions, whose variables have these limits.

    The LP lists each ship's shortest stays. It only suggests the duals, so nothing rests on that list.
    """
    rows, matrix = pricing.rows, replace(pricing.master.matrix, lower=limits[0], upper=limits[1])
    if rows.offered.sum() > _MOST_STAYS:
        return Queue()
    duals = np.zeros(len(matrix.row_upper) + 1)  # The last place takes what is written to ABSENT.
    quays = {where: pricing.quay(*where, duals) for where in pricing.berths()}
    table = np.hstack([np.empty((5, 0)), *(_shortest_stays(*where, quay) for where, quay in quays.items())])
    ship, berth, moors, ends = stays = table[:4].astype(np.int64)

    model, ships, periods = LinearModel(), rows.unserved != ABSENT, np.ones(rows.one_ship.shape, dtype=bool)
    chosen = model.variables("stay", "stay", ship >= 0, cost=table[4])
    one_stay = model.equations("one_stay", "ship", ships, 1)
    model.add(one_stay[ship], chosen)
    model.add(
        one_stay, model.variables("unserved", "ship", matrix.upper[rows.unserved] > 0, cost=matrix.cost[rows.unserved])
    )
    # A berth's horizon is a path, each step of which is a stay or an idle period. A stay then has only three terms.
    path = model.equations("path", "period berth", periods, (np.arange(len(periods)) == 0)[:, None])
    idle = model.variables("idle", "period berth", periods)
    model.add(path, idle)
    model.add(path, before(idle), -1)
    model.add(path[moors, berth], chosen)
    model.add(np.pad(path, ((0, 2), (0, 0)), constant_values=ABSENT)[ends + 1, berth], chosen, -1)
    lp = Highs(model.matrix(), solver="ipm")
    if not lp.solve(budget):
        return Queue()

    duals[rows.one_ship] = np.minimum(-np.diff(lp.duals[path], axis=0, append=0.0), 0.0)
    duals[rows.one_stay] = lp.duals[one_stay]
    bound = lagrangian(matrix, duals[:-1]) - pricing.cheapest(duals[:-1])[1]
    used = stays.T[lp.values[chosen] > 0].tolist()
    return Queue(bound, tuple(pricing.column(quays[v, n], v, n, first, end) for v, n, first, end in used))


def _shortest_stays(ship: int, berth: int, quay: Quay) -> Floats:
    """[ship, berth, mooring, end or cost; stay]: each mooring with its first sailing, unless the next is as good."""
    periods = np.arange(len(quay.sailing))
    ends = least_later(np.where(np.isfinite(quay.sailing), periods, periods[-1]))[quay.soonest].astype(np.int64)
    room_left = quay.room[:, ::-1].cumsum(axis=1)[:, ::-1] - quay.room[:, -1:]
    short = np.maximum(quay.cargo[:, None] - room_left, 0.0)
    cost = quay.mooring + quay.sailing[ends] + quay.price[:, -1] @ short
    kept = np.isfinite(cost)
    kept[:-1] &= (ends[:-1] < ends[1:]) | (cost[:-1] < cost[1:])
    return np.array(np.broadcast_arrays(ship, berth, periods, ends, cost))[:, kept]
