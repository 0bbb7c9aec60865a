"""Pricing the yard in: most subareas never see most products, so an LP can start without those piles.

A pile is one product in one subarea, over the whole horizon. Leaving piles out never makes a model infeasible when
the whole one has a plan: drop that plan's work on those piles, and the ore waits and the orders stay owed.
"""

from __future__ import annotations

import numpy as np

from formulations.rules.planning import Planning, before
from formulations.solvers.linear import ABSENT, Block
from instances.terminal import NONE, Bools, Floats, Ints

CORE = -1
"""Stands for a pile where a variable or row is always in the model. It indexes the last place of a mask."""

_GAIN = 1e-6  # per unit of ore: less is the LP's rounding
_PER_ROUND = 2  # piles per product


class Piles:
    """Says which pile each variable and row of a finished model belongs to. Pile s × products + p is p in s."""

    def __init__(self, plan: Planning) -> None:
        terminal, model = plan.terminal, plan.model
        self.plan = plan
        self.shape = len(terminal.subareas), len(terminal.products)
        # A first pile must be dealt with, and where changeovers are uneven even an empty pile can save cost.
        first = terminal.initial_product[:, None] == np.arange(self.shape[1])
        optional = ~first & plan.reach.flat[..., None].all(axis=0)
        self.number = np.where(optional, np.arange(optional.size).reshape(self.shape), CORE)
        self.of_variable = self._owners(model.variable_blocks, model.variable_count)
        self.of_row = self._owners(model.row_blocks, model.row_count)
        self._tasks = next((block.index for block in model.variable_blocks if block.name == "task"), None)

    def mask(self, piles: Bools | bool = False) -> Bools:
        """A mask over the piles' numbers from one over [subarea, product], with CORE on."""
        return np.append(np.broadcast_to(piles, self.shape).ravel(), True)

    def _owners(self, blocks: list[Block], count: int) -> Ints:
        owner = np.full(count, CORE)
        by_route = np.vstack([self.number, np.full(self.shape[1], CORE)])[self.plan.terminal.route_subarea]
        for block in blocks:
            place = "subarea" if "subarea" in block.axes else "route"
            if place in block.axes and "product" in block.axes:
                at = dict(zip(block.axes, np.nonzero(block.index != ABSENT), strict=True))
                table = self.number if place == "subarea" else by_route
                owner[block.index[block.index != ABSENT]] = table[at[place], at["product"]]
        return owner

    def price(self, reduced: Floats, present: Bools, *, whole: bool = False) -> tuple[Ints, float]:
        """The absent piles most worth bringing in, and an upper limit on what all absent piles could save.

        `reduced` holds each variable's cost less its duals in the rows that are there. Only an absent pile's hours
        can then be negative. Each tonne of it is stacked once, and reclaimed then, later or never, so it saves no
        more than the best such path that starts when the tonne has arrived.
        """
        plan, terminal = self.plan, self.plan.terminal
        reduced = np.append(reduced, np.inf)
        per_hour = reduced[plan.hours]
        if self._tasks is not None:
            by_order = reduced[self._tasks].min(axis=3)
            per_hour += np.where(np.isfinite(by_order), by_order, 0.0)
        stack, reclaim = cheapest_ways(plan, per_hour)
        gain = -least_later(stack + np.minimum(least_later(reclaim), 0.0))
        gain = np.where(~present[self.number], np.maximum(gain, 0.0), 0.0)
        saving = float((gain.max(axis=1, initial=0.0) * terminal.supply).sum() / plan.unit)
        worth = (gain * (terminal.supply[:, None] + 1e-9)).sum(axis=0)
        pays = gain[0] > _GAIN
        if whole and pays.any():
            worth = np.zeros(self.shape)
            worth[pays] = self._with_rent(reduced, stack[:, pays], reclaim[:, pays], gain[:, pays], pays)
            pays = worth > _GAIN
            saving = min(saving, float(worth.sum()))
        count = _PER_ROUND * max(1, self.shape[0] // 40)
        best = np.argsort(-worth, axis=0, kind="stable")[:count]
        chosen = np.take_along_axis(np.where(pays, self.number, NONE), best, axis=0)
        return chosen[chosen != NONE], saving

    def _with_rent(self, reduced: Floats, stack: Floats, reclaim: Floats, gain: Floats, piles: Bools) -> Floats:
        """The most that each of these piles could save in a plan, where it must have the whole subarea or none.

        A pile's life is a series of spells. In each period of a spell it pays its allocation's reduced cost, and a
        spell that ends before the horizon ends empty and pays a changeover. In a period it stacks no more than
        arrives, unless ore was waiting; that is ruled out only if waiting's own reduced cost outweighs any gain.
        """
        plan, periods = self.plan, self.plan.terminal.periods
        product, limit = np.nonzero(piles)[1], plan.reach.stackable[:, piles]
        no_waiting = reduced[before(plan.waiting)][:, product] >= gain
        most = np.where(no_waiting, np.minimum(plan.terminal.supply[:, product], limit), limit) / plan.unit
        held = plan.held[:, piles]
        rent = np.where(held == ABSENT, 0.0, np.maximum(reduced[held], 0.0))
        leaving = plan.terminal.changeover_cost[..., NONE][:, piles]
        best = np.zeros((periods + 1, len(product)))  # over the periods before each one
        way_out = np.full_like(stack, np.inf)
        for end in range(periods):
            spell, last = slice(end + 1), end == periods - 1
            way_out[spell] = np.minimum(way_out[spell], np.minimum(reclaim[end], 0.0) if last else reclaim[end])
            net = most[spell] * np.maximum(-(stack[spell] + way_out[spell]), 0.0) - rent[spell]
            by_start = best[spell] + net[::-1].cumsum(axis=0)[::-1]
            best[end + 1] = np.maximum(best[end], by_start.max(axis=0) - (0.0 if last else leaving[end + 1]))
        return best[-1]


def cheapest_ways(plan: Planning, per_hour: Floats) -> tuple[Floats, Floats]:
    """From prices per [period, route, product]: the least for a unit of ore into, and out of, each pile."""
    ways = []
    for routes in (plan.stacking, plan.reclaiming):
        least = np.full(plan.held.shape, np.inf)
        per_unit = per_hour[:, routes] / plan.rate[routes, None]
        np.minimum.at(least.swapaxes(0, 1), plan.terminal.route_subarea[routes], per_unit.swapaxes(0, 1))
        ways.append(least)
    return ways[0], ways[1]


def least_later(values: Floats) -> Floats:
    return np.asarray(np.minimum.accumulate(values[::-1], axis=0)[::-1])
