"""The two sides of a pile, where ore comes in and where it goes out, and how much can pass there in a period."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from formulations.cuts.amounts import Amounts
from formulations.cuts.point import VIOLATED, Point
from formulations.solvers.linear import ABSENT, before, read
from instances.terminal import NONE, Bools, Floats, Ints

At = tuple[Ints, Ints]  # piles and periods


class Limit(NamedTuple):
    """Some ore is at most `size` + `slack` in every plan, and the slack is never negative.

    A cut multiplies the size by a share of the subarea, and counts the slack in full.
    """

    size: Floats
    slack: Amounts
    choice: Callable[[tuple[int, ...]], Any] = lambda _: None
    """Which of the valid limits this is, at one position. None stands for ore that is its own slack."""

    @classmethod
    def by_itself(cls, ore: Amounts) -> Limit:
        return cls(np.zeros(ore.value.shape), ore)

    def value(self, share: Floats) -> Floats:
        return self.size.clip(0) * share + self.slack.value

    def sum(self) -> Limit:
        last = range(self.size.shape[-1])
        return Limit(self.size.sum(axis=-1), self.slack.sum(), lambda at: [self.choice((*at, k)) for k in last])

    def or_less(self, other: Limit, share: Floats) -> Limit:
        """This limit, or the other where that is clearly less."""
        less = other.value(share) < self.value(share) - 1e-6
        size, slack = np.where(less, other.size, self.size), other.slack.where(less, self.slack)
        return Limit(size, slack, lambda at: (other if less.item(at) else self).choice(at))


@dataclass(frozen=True, eq=False)
class Side:
    """One side of some piles, at an LP's solution. Every array begins with [pile, period].

    Ore comes in by one *way*, from reception, and goes out by one for each berth. All that a way carries of the pile's
    product, for any subarea or none, belongs to its *cargoes*: the period's train, or the orders at the berth.
    """

    direction: int
    """-1 for the way in, by which the stock came in the past, and 1 for the ways out."""
    flow: Amounts  # [way]
    most: Floats  # [way]: the flow is never more
    direct: Amounts  # [way]: what it carries of the product from reception straight to a berth
    cargoes: Limit  # [way, cargo]: what is new of a cargo, and what was waiting or owed
    ordered: Ints  # [way, cargo]: the product that a cargo was ordered as, or NONE for a train
    carried: Amounts | None  # [way, cargo]: what was loaded of the product against an order
    idle: Amounts  # [way]: the same for the orders that are not among the cargoes, as they got none
    stock: Amounts
    """At the period's border in `direction`."""
    room: Floats
    """That stock is never more."""
    stays: Amounts
    """1 if the product keeps the subarea across that border. In a plan, there is no stock where it is 0."""

    @classmethod
    def into(cls, point: Point, subarea: Ints, product: Ints) -> Side:
        plan, values = point.plan, point.values
        own = partial(_of_piles, subarea, product)
        train = point.supply[:, product].T[..., None, None]
        waited = before(plan.waiting)[:, product].T[..., None, None]
        return cls(
            direction=-1,
            flow=_flow(point, [[point.into[s]] for s in subarea.tolist()], product),
            most=own(plan.bounds.stackable)[..., None] / plan.unit,
            direct=_flow(point, [[plan.direct.tolist()]], product),
            cargoes=Limit(train, Amounts.of(values, waited)),
            ordered=np.full(train.shape, NONE),
            carried=None,
            idle=Amounts.total(values, waited[..., :0]),
            stock=Amounts.of(values, own(plan.opening)),
            room=np.minimum(own(plan.bounds.opening), own(plan.terminal.capacity)) / plan.unit,
            stays=Amounts.of(values, own(plan.held_before)) - Amounts.of(values, own(plan.left)),
        )

    @classmethod
    def out_of(cls, point: Point, subarea: Ints, product: Ints) -> Side:
        plan, values, terminal = point.plan, point.values, point.plan.terminal
        own = partial(_of_piles, subarea, product)
        berths = range(len(terminal.berths))
        routes = [[point.out_of[s][n] for n in berths] for s in subarea.tolist()]
        direct = [plan.direct[terminal.route_berth[plan.direct] == n].tolist() for n in berths]
        rate = np.array([[plan.rate[way].sum() for way in ways] for ways in routes])
        loaded = np.moveaxis(plan.loaded[..., product], 3, 0)
        served: Bools = read(values, loaded) > VIOLATED / 10
        served_first = np.argsort(~served, axis=3, kind="stable")
        listed, others = np.split(served_first, [served.sum(axis=3).max(initial=0)], axis=3)
        # A berth for ships has no known orders. It loads one ship in a period, and so the largest cargo at most.
        cargo = plan.bounds.cargo / plan.unit
        order = np.take_along_axis((point.demand + cargo)[None], listed, axis=3)
        owed = np.take_along_axis(np.where(cargo > 0, ABSENT, before(plan.owed))[None], listed, axis=3)
        return cls(
            direction=1,
            flow=_flow(point, routes, product),
            most=rate[:, None] * terminal.period_hours[:, None],
            direct=_flow(point, [direct], product),
            cargoes=Limit(order, Amounts.of(values, owed)),
            ordered=listed,
            carried=Amounts.of(values, np.take_along_axis(loaded, listed, axis=3)),
            idle=Amounts.total(values, np.take_along_axis(loaded, others, axis=3)),
            stock=Amounts.of(values, own(plan.stock)),
            room=own(plan.bounds.stock) / plan.unit,
            stays=Amounts.of(values, own(point.stays_plus)) - Amounts.of(values, own(point.stays_minus)),
        )

    def on_all(self, at: At, share: Floats) -> Limit:
        """[..., way]: a limit on all that a way carries of the product. It is the least one at this share.

        Its choice is the list of the orders that count by their size.
        """
        cargoes = Limit(self.cargoes.size[at], self.cargoes.slack[at], self.ordered[at].item)
        if self.carried is not None:
            cargoes = Limit.by_itself(self.carried[at]).or_less(cargoes, share[..., None, None])
        size, slack, chosen = cargoes.sum()
        return Limit(size, slack + self.idle[at], lambda way: sorted(set(chosen(way)) - {None, NONE}))

    def on_flow(self, at: At, on_all: Limit) -> Limit:
        """[..., way]: that limit, cut down to what the pile's own routes can carry."""
        return on_all._replace(size=np.minimum(on_all.size, self.most[at]))


def on_net_flow(side: Side, other: Side, at: At, share: Floats, nets: Bools) -> Limit:
    """A limit on the pile's flow on one side, less its flow on the other side where `nets` is true.

    It is the lesser of two. One is a limit on the flow alone. The other is the limit on all that this side carries,
    less what goes direct and the pile's flow on the other side. On a way of the other side, those two are at least
    the size of a limit less what they leave unused of it. So a share of a subarea gets that share of the *difference*
    of train and orders, unless other piles serve the orders or take the train.

    Its choice is a list of those of this side's ways, and a list of those of the other side's.
    """
    on_all = side.on_all(at, share)
    gross = Limit.by_itself(side.flow[at]).or_less(side.on_flow(at, on_all), share[..., None]).sum()
    size, slack, orders = other.on_all(at, 1 - share)
    own = other.flow[at].where(np.broadcast_to(nets[..., None], size.shape))
    unused = Amounts.constant(size) + slack - other.direct[at] - own
    pays = unused.value < size * share[..., None] - 1e-6
    whole = on_all.sum()
    taken = Limit(size * pays, unused.where(pays), lambda way: orders(way) if pays.item(way) else None).sum()
    net = Limit(whole.size - taken.size, whole.slack + taken.slack, lambda k: [whole.choice(k), taken.choice(k)])
    return gross._replace(choice=lambda k: [gross.choice(k), [None] * size.shape[-1]]).or_less(net, share)


def _of_piles(subarea: Ints, product: Ints, block: Any) -> Any:
    """[pile, period], from [period, subarea, product]."""
    return block[:, subarea, product].T


def _flow(point: Point, routes: Sequence[Sequence[Sequence[int]]], product: Ints) -> Amounts:
    """[pile, period, way]: the ore on the routes of each [pile][way]. One list of ways may stand for all piles."""
    table = np.full(
        (len(routes), len(routes[0]), max((len(way) for ways in routes for way in ways), default=0)), ABSENT
    )
    for k, ways in enumerate(routes):
        for n, way in enumerate(ways):
            table[k, n, : len(way)] = way
    hours = np.where(table != ABSENT, point.plan.hours[:, table, product[:, None, None]], ABSENT)
    return Amounts.total(point.values, hours.swapaxes(0, 1), point.plan.rate[table][:, None])
