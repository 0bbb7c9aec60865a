"""Pricing the yard in: most subareas never see most products, so an LP can start without those piles.

A pile is one product in one subarea, over the whole horizon. Without side rules, leaving piles out never makes a model
infeasible when the whole one has a plan: drop that plan's work on those piles, and the ore waits and the orders stay
owed, or the ships unserved.

The limit on what absent piles could save assumes that ore enters a pile only from known trains, and that no cost is
negative. Every other row enters it through the reduced costs, so it assumes nothing of orders or ships.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from formulations.rules.planning import Planning
from formulations.rules.tasks import Tasks
from formulations.solvers.linear import ABSENT, Matrix, Role, before, mask
from instances.terminal import NONE, Bools, Floats, Ints

CORE = -1
"""Stands for a pile where a variable or row is always in the model. It indexes the last place of a mask."""

_GAIN = 1e-6  # A pile that could save no more than this is not brought in. What it could save still counts.


class Piles:
    """Says which pile each variable and row of a finished model belongs to. Pile s × products + p is p in s.

    A pile can be left out only if `price` knows all the ways in which it could pay. So one with a variable unknown
    here, or one that helps to meet a row of no known role, is in the core. Costs that are unknown here do no harm,
    as none is negative. `tasks` are the model's, if any.
    """

    def __init__(self, planning: Planning, matrix: Matrix, tasks: Tasks | None = None) -> None:
        terminal, model = planning.terminal, planning.model
        self.planning = planning
        self._by_order = np.full((*planning.hours.shape, len(terminal.products) if tasks else 0), ABSENT)
        if tasks:
            loads = tasks.ordered != NONE
            keys = tasks.period, tasks.route, tasks.product, tasks.ordered
            self._by_order[tuple(key[loads] for key in keys)] = tasks.hours[loads]
        self.shape = len(terminal.subareas), len(terminal.products)
        number = np.arange(self.shape[0] * self.shape[1]).reshape(self.shape)
        self.of_variable = owner = self._owners(number)

        known = mask(model.variable_count, planning.held, planning.left, planning.stock, planning.hours, self._by_order)
        if terminal.has_setups:  # A set-up only costs money and takes time, so it adds no way to pay.
            known |= mask(model.variable_count, planning.setups, *([tasks.setup] if tasks else []))
        general = model.rows_of(Role.GENERAL)

        # A first pile must be dealt with, and where changeovers are uneven even an empty pile can save cost.
        core = self.mask(terminal.initial_product[:, None] == np.arange(self.shape[1]))
        core |= self.mask(~np.asarray(planning.bounds.flat[..., None].all(axis=0)))
        core[owner[~known]] = True
        core[self.easing(matrix.rows[general], matrix.row_lower[general], matrix.row_upper[general])] = True
        self.number = np.where(core[number], CORE, number)
        owner[core[owner]] = CORE

        # A row is a pile's own if it is met whenever the pile is left out. It then holds no other variable, unless
        # that is a backlog, which only loosens the rows on set-ups.
        entries = matrix.rows.tocoo()
        backlog = mask(model.variable_count, planning.waiting, planning.owed)[entries.col]
        binds = ~(backlog & (entries.data < 0) & np.isneginf(matrix.row_lower[entries.row]) & ~general[entries.row])
        row, of_entry = entries.row[binds], owner[entries.col[binds]]
        least, most = np.full(model.row_count, number.size), np.full(model.row_count, CORE)
        np.minimum.at(least, row, of_entry)
        np.maximum.at(most, row, of_entry)
        self.of_row = np.where((least == most) & (matrix.row_lower <= 0) & (matrix.row_upper >= 0), most, CORE)

    def mask(self, piles: Bools | bool = False) -> Bools:
        """A mask over the piles' numbers from one over [subarea, product], with CORE on."""
        return np.append(np.broadcast_to(piles, self.shape).ravel(), True)

    def easing(self, rows: sparse.csr_array, lower: Floats, upper: Floats) -> Ints:
        """The piles with a variable that helps to meet one of these rows. Pricing would not see that gain."""
        entries = rows.tocoo()
        helps = np.isfinite(np.where(entries.data < 0, upper[entries.row], lower[entries.row]))
        return np.unique(self.of_variable[entries.col[helps]])

    def _owners(self, number: Ints) -> Ints:
        model = self.planning.model
        owner = np.full(model.variable_count, CORE)
        by_route = np.vstack([number, np.full(self.shape[1], CORE)])[self.planning.terminal.route_subarea]
        for block in model.variable_blocks:
            place = "subarea" if "subarea" in block.axes else "route"
            if place in block.axes and "product" in block.axes:
                at = dict(zip(block.axes, np.nonzero(block.index != ABSENT), strict=True))
                table = number if place == "subarea" else by_route
                owner[block.index[block.index != ABSENT]] = table[at[place], at["product"]]
        return owner

    def price(
        self, reduced: Floats | Sequence[Floats], present: Bools, *, spells: bool = False, share: float = 0.05
    ) -> tuple[Ints, float]:
        """The absent piles most worth bringing in, and an upper limit on what all absent piles could save.

        `reduced` holds each variable's cost less its duals in the rows that are there, for each scenario. Only an
        absent pile's hours can then be negative. Each tonne of it is stacked once, and reclaimed then, later or never,
        so it saves no more than the best such path that starts when the tonne has arrived. With `spells` the limit is
        lower, and holds for plans but not for the LP. A product gains piles in `share` of the subareas at most.
        """
        planning, supply = self.planning, self.planning.terminal.supply
        absent = ~present[self.number]
        if not absent.any():
            return np.empty(0, dtype=np.int64), 0.0
        costs = np.pad(np.atleast_2d(reduced), ((0, 0), (0, 1)), constant_values=np.inf)
        stack, reclaim = np.stack([cheapest_ways(planning, self._per_hour(own)) for own in costs], axis=2)
        gain = _gain(stack, reclaim) * absent  # [period, scenario, subarea, product]
        arrivals = supply[:, None, None] / planning.unit
        saving, worth = float((gain.max(axis=2, keepdims=True) * arrivals).sum()), (gain * arrivals).sum(axis=(0, 1))
        if spells and (pays := worth > _GAIN).any():
            worth[pays] = self._best_spells(costs, stack[..., pays], reclaim[..., pays], gain[..., pays], pays)
            saving = min(saving, float(worth.sum()))
        best = np.argsort(-worth, axis=0, kind="stable")[: max(2, int(share * self.shape[0]))]
        chosen = np.take_along_axis(np.where(worth > _GAIN, self.number, NONE), best, axis=0)
        return chosen[chosen != NONE], saving

    def duals_for_absent(self, reduced: Floats, present: Bools) -> tuple[Floats, Floats]:
        """The limit of `price` as duals: what to add to those of the rows of supply, and of hours by order.

        With a tonne in an absent pile worth its best way out, none of the pile's variables then pays.
        """
        reduced, absent = np.append(reduced, np.inf), ~present[self.number]
        gain = _gain(*cheapest_ways(self.planning, self._per_hour(reduced))) * absent
        left_out = ~present[np.append(self.of_variable, CORE)[self.planning.hours]]
        return -gain.max(axis=1), self._best_order(reduced) * left_out

    def _per_hour(self, reduced: Floats) -> Floats:
        """[period, route, product]: the reduced cost of an hour, for the order that it serves best."""
        return reduced[self.planning.hours] + self._best_order(reduced)

    def _best_order(self, reduced: Floats) -> Floats:
        best = reduced[self._by_order].min(axis=3, initial=np.inf)
        return np.where(np.isfinite(best), best, 0.0)

    def _best_spells(self, reduced: Floats, stack: Floats, reclaim: Floats, gain: Floats, piles: Bools) -> Floats:
        """The most that each of these piles could save in a plan, where it must have the whole subarea or none.

        A pile's life is a series of spells. In each period of a spell it pays the subarea's dual price, and a spell
        that ends before the horizon ends empty and pays a changeover. In a period it stacks no more than arrives,
        unless ore was waiting; that is ruled out only if waiting's own reduced cost outweighs any gain.
        """
        planning, terminal = self.planning, self.planning.terminal
        product, limit = np.nonzero(piles)[1], planning.bounds.stackable[:, None, piles]
        no_waiting = reduced[:, before(planning.waiting)[:, product]].swapaxes(0, 1) >= gain
        most = np.where(no_waiting, np.minimum(terminal.supply[:, None, product], limit), limit) / planning.unit
        held = planning.held[:, piles]
        price = np.where(held == ABSENT, 0.0, np.maximum(reduced[0, held], 0.0))
        leaving = terminal.changeover_cost[..., NONE][:, piles]
        best = np.zeros((terminal.periods + 1, len(product)))  # Each entry is for the periods before it.
        way_out = np.full_like(stack, np.inf)
        for end in range(terminal.periods):
            spell, last = slice(end + 1), end == terminal.periods - 1
            way_out[spell] = np.minimum(way_out[spell], np.minimum(reclaim[end], 0.0) if last else reclaim[end])
            net = (most[spell] * np.maximum(-(stack[spell] + way_out[spell]), 0.0)).sum(axis=1) - price[spell]
            by_start = best[spell] + net[::-1].cumsum(axis=0)[::-1]
            best[end + 1] = np.maximum(best[end], by_start.max(axis=0) - (0.0 if last else leaving[end + 1]))
        return best[-1]


def cheapest_ways(planning: Planning, per_hour: Floats) -> tuple[Floats, Floats]:
    """From prices per [period, route, product]: the least for a unit of ore into, and out of, each pile."""
    ways = []
    for routes in (planning.stacking, planning.reclaiming):
        least = np.full(planning.held.shape, np.inf)
        per_unit = per_hour[:, routes] / planning.rate[routes, None]
        np.minimum.at(least.swapaxes(0, 1), planning.terminal.route_subarea[routes], per_unit.swapaxes(0, 1))
        ways.append(least)
    return ways[0], ways[1]


def _gain(stack: Floats, reclaim: Floats) -> Floats:
    """The most that a unit of ore which has arrived by each period could save in each pile."""
    return np.maximum(-least_later(stack + np.minimum(least_later(reclaim), 0.0)), 0.0)


def least_later(values: Floats) -> Floats:
    return np.asarray(np.minimum.accumulate(values[::-1], axis=0)[::-1])
