"""Computes the lower bound that a certificate proves for a terminal.

    python verify.py INSTANCE.json CERTIFICATE.json[.gz] [EFFORT]

This file stands alone: it needs only the standard library, and shares no code with the solver. Its arithmetic is exact.
A certificate holds only choices: where to split, which rows to build, and what to multiply them by. Every choice that
is accepted gives a true bound, so nothing in a certificate has to be believed. In reading order:

    Terminal      reads the instance
    Variables     names the quantities of a plan, each with its cost and the most that it can be
    Rows          states what rules 1 to 9 say about them
    Cuts          derives rows that hold because a subarea is never shared
    Node          splits the plans in two, and derives the rows of one part
    lagrangian    turns multipliers of rows into a bound
    verify        walks the tree

A plan here obeys the rules exactly. The letters are t for a period, s a subarea, n a berth, r a route, m a piece of
equipment, p and q products, and o the product ordered. All count from 0, in the instance's order.
"""

from __future__ import annotations

import decimal
import gzip
import json
import sys
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import reduce, wraps
from itertools import accumulate, combinations, pairwise
from typing import Any, NamedTuple, TypeVar, cast

__all__ = ["NO_PLAN", "verify"]

FORMAT = "ppsfp-certificate/1"
NO_PLAN = Fraction(10**100)
"""The bound of a terminal that has no plan. No number of an instance is above 1e15, so no plan could cost as much."""

# An effort of 1 allows a file of so many bytes, so many steps of work, and so many more for each multiplier.
FILE_BYTES, STEPS, STEPS_PER_MULTIPLIER = 200 * 10**6, 50 * 10**6, 1000
KEPT_TERMS = 5 * 10**6  # Beyond so many terms, rows are built anew and not kept.

# Sums and products of decimals are decimals. In this context none is ever rounded.
EXACT = decimal.Context(prec=decimal.MAX_PREC, traps=[decimal.Inexact, decimal.InvalidOperation, decimal.Overflow])
ROUNDED_DOWN = decimal.Context(prec=16, rounding=decimal.ROUND_FLOOR)
ZERO, FREE_BACKLOG = Decimal(0), Decimal("1e-6")

Number = Decimal | int
Task = tuple[int, int, int, int | None]  # t, r, p and o, which is None on a route into the yard
Method = TypeVar("Method", bound=Callable[..., Any])


def need(condition: object, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)


def number(value: Any) -> Decimal:
    """The decimal that was written. For a float, that is the shortest one that reads as it."""
    need(type(value) in (int, float, Decimal), "expected a number")
    need(type(value) is not int or value.bit_length() < 1000, "a number is too long")
    found = Decimal(repr(value) if type(value) is float else value)
    need(found.is_finite() and abs(found.adjusted()) < 400 and len(str(found)) < 400, "a number is out of range")
    return found


def amount(value: Any) -> Decimal:
    found = number(value)
    need(0 <= found <= 10**15, "a number of the instance is negative or above 1e15")
    return found


def record(value: Any, keys: Iterable[str], place: str) -> dict[str, Any]:
    """An object with no keys but these. Any other could change the problem."""
    need(isinstance(value, dict), f"{place}: expected an object with keys")
    for key in value.keys() - keys:
        raise ValueError(f"{place}: the verifier does not know {str(key)[:80]!r}")
    return cast(dict[str, Any], value)


def listed(value: Any) -> list[Any]:
    need(isinstance(value, list | tuple), "expected a list")
    return list(value)


def once(method: Method) -> Method:
    """Keep a method's results. They are shared, so nobody may change them."""

    @wraps(method)
    def remembered(self: Terminal, *at: Any) -> Any:
        key = method, at
        if key not in self.known:
            self.spend(20)
            self.known[key] = method(self, *at)
        return self.known[key]

    return cast(Method, remembered)


# ---------------------------------------------------------------------------------------------------------------------
# The instance

TABLES = {
    "supply": ("period", "product"),
    "demand": ("period", "berth", "product"),
    "subarea_capacity": ("period", "subarea", "product"),
    "available_hours": ("period", "equipment"),
    "supply_backlog_cost": ("period", "product"),
    "demand_backlog_cost": ("period", "berth", "product"),
    "changeover_cost": ("period", "subarea", "from", "to"),
    "substitution_cost": ("ordered", "product"),
}
LISTS = {
    "equipment": ("id", "rate"),
    "subareas": ("id", "initial_product", "initial_stock"),
    "routes": ("id", "subarea", "berth", "equipment", "rate", "cost"),
    "outages": ("period", "equipment", "route", "start", "end"),
}


class Route(NamedTuple):
    subarea: int | None
    berth: int | None
    equipment: frozenset[int]
    rate: Decimal
    cost: Decimal


class Terminal:
    """The instance, by positions. It also counts the work done, so that no document can make the verifier hang."""

    def __init__(self, instance: Any, steps: float) -> None:
        self.steps, self.known = steps, dict[Any, Any]()
        plain = "format", "name", "stock_rule", "period_hours", "products", "berths"
        data = record(instance, (*plain, *LISTS, *TABLES, "ships", "cargo", "can_sail"), "the instance")
        need(not data.get("ships") and not data.get("cargo"), "the instance: the verifier does not know 'ships'")
        need(data.get("format", "ppsfp-instance/1") == "ppsfp-instance/1", "the instance's format is not known")
        need(data.get("stock_rule", "period") in ("period", "strict"), "the stock rule is not known")
        self.strict = data.get("stock_rule") == "strict"
        self.length = [amount(hours) for hours in listed(data["period_hours"])]
        rows = {name: [record(row, keys, name) for row in listed(data.get(name, []))] for name, keys in LISTS.items()}

        names = {"product": listed(data["products"]), "berth": listed(data.get("berths", []))}
        for kind, table in ("equipment", "equipment"), ("subarea", "subareas"), ("route", "routes"):
            names[kind] = [row["id"] for row in rows[table]]
        self.positions: dict[str, dict[Any, int]] = {"period": {t + 1: t for t in range(len(self.length))}}
        for kind, ids in names.items():
            need(all(isinstance(name, str) for name in ids) and len(set(ids)) == len(ids), f"a {kind}'s id is bad")
            self.positions[kind] = {name: k for k, name in enumerate(ids)}
        self.periods, self.products, self.berths, self.subareas = (
            range(len(self.positions[kind])) for kind in ("period", "product", "berth", "subarea")
        )

        self.equipment_rate = [amount(row["rate"]) for row in rows["equipment"]]
        self.first_product = [self.optional("product", row.get("initial_product")) for row in rows["subareas"]]
        self.first_stock = [amount(row.get("initial_stock", 0)) for row in rows["subareas"]]
        for s in self.subareas:
            need(self.first_product[s] is not None or not self.first_stock[s], "an initial stock has no product")
        self.routes = [self.read_route(row) for row in rows["routes"]]
        self.begins = [ZERO, *accumulate(self.length)]
        self.outages = [self.read_outage(row) for row in rows["outages"]]
        self.tables = {name: self.read_table(name, listed(data.get(name, []))) for name in TABLES}

    def spend(self, steps: int) -> None:
        self.steps -= steps
        need(self.steps >= 0, "the certificate asks for more work than its size allows; a greater effort allows more")

    def position(self, key: str, name: Any) -> int:
        known = self.positions["product" if key in ("ordered", "from", "to") else key]
        need(not isinstance(name, bool) and name in known, f"the instance has no {key} {str(name)[:80]!r}")
        return known[name]

    def optional(self, key: str, name: Any) -> int | None:
        return None if name is None else self.position(key, name)

    def read_route(self, row: dict[str, Any]) -> Route:
        s, n = self.optional("subarea", row.get("subarea")), self.optional("berth", row.get("berth"))
        pieces = [self.position("equipment", name) for name in listed(row["equipment"])]
        need(pieces and len(set(pieces)) == len(pieces) and (s, n) != (None, None), "a route's ends or pieces are bad")
        rate = min(self.equipment_rate[m] for m in pieces) if row.get("rate") is None else amount(row["rate"])
        need(rate > 0, "a route has no rate")
        return Route(s, n, frozenset(pieces), rate, amount(row.get("cost", 0)))

    def read_outage(self, row: dict[str, Any]) -> tuple[Decimal, Decimal, int | None, int | None]:
        """Its start and end, counted from the horizon's start, and its piece of equipment or its route."""
        m, r = self.optional("equipment", row.get("equipment")), self.optional("route", row.get("route"))
        start, end = (self.begins[self.position("period", row["period"])] + amount(row[k]) for k in ("start", "end"))
        need(start < end and (m is None) != (r is None), "an outage needs some hours, and one piece or one route")
        return start, end, m, r

    def read_table(self, name: str, rows: list[Any]) -> dict[tuple[int, ...], dict[Any, tuple[int, Decimal]]]:
        """By the keys that a row gives, and then by their values: the last such row's place, and its value."""
        keys, adds = TABLES[name], name in ("supply", "demand")
        table: dict[tuple[int, ...], dict[Any, tuple[int, Decimal]]] = defaultdict(dict)
        for place, row in enumerate(rows):
            record(row, (*keys, "value"), name)
            given = tuple(k for k, key in enumerate(keys) if adds or key in row)
            at = tuple((self.optional if keys[k] == "to" else self.position)(keys[k], row[keys[k]]) for k in given)
            earlier = table[given][at][1] if adds and at in table[given] else ZERO
            table[given][at] = place, earlier + amount(row["value"])
        return table

    def value(self, name: str, *at: int | None, default: Any = ZERO) -> Decimal:
        """The value of the last row of a table that matches."""
        self.spend(5 + 5 * len(self.tables[name]))
        matches = (rows.get(tuple(at[k] for k in given)) for given, rows in self.tables[name].items())
        return max(filter(None, matches), default=(0, default))[1]

    def checked(self, letters: str, at: Any) -> tuple[int, ...]:
        """Positions from a certificate, one for each letter."""
        kinds = {"t": "period", "s": "subarea", "n": "berth", "r": "route", "m": "equipment"}
        need(len(listed(at)) == len(letters), "the certificate gives too many or too few positions")
        self.spend(5 + len(at))
        for letter, k in zip(letters, at, strict=True):
            kind = kinds.get(letter, "product")
            need(type(k) is int and 0 <= k < len(self.positions[kind]), f"the certificate names an unknown {kind}")
        return tuple(at)

    def subset(self, letter: str, members: Any) -> set[int]:
        return set(self.checked(letter * len(listed(members)), members))

    @once
    def between(self, s: int | str | None, n: int | str | None) -> list[int]:
        """The routes with this subarea and this berth. None is no such end, "some" is one, and "any" is either."""
        self.spend(len(self.routes))

        def fits(end: int | None, wanted: int | str | None) -> bool:
            return wanted in (end, "any") or (wanted == "some" and end is not None)

        return [r for r, route in enumerate(self.routes) if fits(route.subarea, s) and fits(route.berth, n)]

    @once
    def rate(self, s: int, n: int | None) -> Number:
        return sum(self.routes[r].rate for r in self.between(s, n))

    @once
    def users(self, m: int) -> list[int]:
        self.spend(len(self.routes))
        return [r for r, route in enumerate(self.routes) if m in route.equipment]

    def conflict(self, r: int, other: int) -> bool:
        self.spend(len(self.routes[r].equipment))
        return not self.routes[r].equipment.isdisjoint(self.routes[other].equipment)

    @once
    def spans(self, t: int, r: int) -> list[tuple[Decimal, Decimal]]:
        """The spans of a period between a route's outages. Each task lies inside one of them (rules 7 and 9)."""
        self.spend(len(self.outages))
        own = sorted((start, end) for start, end, m, q in self.outages if q == r or m in self.routes[r].equipment)
        spans, free = [], ZERO
        for start, end in [*own, (self.begins[-1], self.begins[-1])]:
            spans.append((free, min(start - self.begins[t], self.length[t])))
            free = max(free, end - self.begins[t])
        return [(start, end) for start, end in spans if start < end]

    @once
    def so_far(self, name: str, *at: int) -> list[Decimal]:
        """[t]: the supply or demand up to and including each period."""
        return list(accumulate(self.value(name, t, *at) for t in self.periods))

    @once
    def changeovers(self, t: int, s: int, p: int) -> dict[int | None, Decimal]:
        """The price of each product that could follow p, and of none."""
        return {q: self.value("changeover_cost", t, s, p, q) for q in (*self.products, None) if q != p}

    @once
    def substitution(self, o: int, p: int) -> Decimal | None:
        return ZERO if o == p else self.value("substitution_cost", o, p, default=None)


# ---------------------------------------------------------------------------------------------------------------------
# The quantities of a plan

ONE = 0  # This is the number of a variable that is always 1.


class Sum(dict[int, Number]):
    """A linear expression: a coefficient for the number of each variable."""

    def __add__(self, other: Sum | Number) -> Sum:
        result = Sum(self)
        for variable, coefficient in other.items() if isinstance(other, Sum) else [(ONE, other)]:
            result[variable] = result.get(variable, 0) + coefficient
        return result

    def __sub__(self, other: Sum | Number) -> Sum:
        return self + other * -1

    def __mul__(self, factor: Number) -> Sum:
        return Sum({variable: coefficient * factor for variable, coefficient in self.items()})


class Room(NamedTuple):
    """The most tonnes that a pile can open a period with, be given in it, and close it with."""

    opening: Decimal
    stacked: Decimal
    closing: Decimal


class Variables(Terminal):
    """Each plan gives each variable a value between 0 and its `most`, and costs the sum of their costs.

    A variable is made when it is first named. One that can only be 0 is the empty sum, and period -1 is the opening.
    """

    def __init__(self, instance: Any, steps: float) -> None:
        super().__init__(instance, steps)
        self.most: list[Number] = [1]
        self.cost: list[Number] = [0]
        self.backlogs: set[int] = set()
        """These cost nothing if they are FREE_BACKLOG or less."""

    def variable(self, most: Number, cost: Number = 0) -> Sum:
        if not most:
            return Sum()
        self.most.append(most)
        self.cost.append(cost)
        return Sum({len(self.most) - 1: 1})

    def backlog(self, most: Number, cost: Number) -> Sum:
        variable = self.variable(most, cost)
        self.backlogs.update(variable)
        return variable

    def total(self, parts: Iterable[Sum]) -> Sum:
        result = Sum()
        for part in parts:
            self.spend(5 + len(part))
            for variable, coefficient in part.items():
                result[variable] = result.get(variable, 0) + coefficient
        return result

    @once
    def room(self, s: int, p: int) -> list[Room]:
        """[t]: no more is stacked than fits, has arrived or the routes can bring, and stock must fit the next room."""
        first = opening = self.first_stock[s] if self.first_product[s] == p else ZERO
        fits, rooms = [self.value("subarea_capacity", t, s, p) for t in self.periods], []
        for t, arrived in enumerate(self.so_far("supply", p)):
            stacked = min(fits[t], arrived, self.rate(s, None) * self.length[t])
            closing = min(opening + stacked, first + arrived, fits[min(t + 1, self.periods[-1])])
            rooms.append(Room(min(opening, fits[t]), stacked, closing))
            opening = closing
        return rooms

    @once
    def held(self, t: int, s: int, p: int) -> Sum:
        """1 if the subarea is allocated to the product, and else 0."""
        return self.variable(1) if t >= 0 else Sum({ONE: 1} if self.first_product[s] == p else {})

    @once
    def left(self, t: int, s: int, p: int) -> Sum:
        """1 if the subarea had the product in t - 1 and has it no more. That costs the cheapest changeover."""
        return self.variable(int(bool(self.held(t - 1, s, p))), min(self.changeovers(t, s, p).values()))

    @once
    def change(self, t: int, s: int, p: int, q: int | None) -> Sum:
        """1 if p left and q, or none, followed. That costs the rest of the changeover's price."""
        paid = [self.cost[variable] for variable in self.left(t, s, p)]
        return self.variable(1, self.changeovers(t, s, p)[q] - paid[0]) if paid and q != p else Sum()

    def kept(self, t: int, s: int, p: int) -> Sum:
        """1 if the product stays on into t, or past the horizon's end. If it is 0, t opens with no stock (rule 5)."""
        return self.held(t - 1, s, p) - (self.left(t, s, p) if t in self.periods else 0)

    @once
    def stock(self, t: int, s: int, p: int) -> Sum:
        return self.held(t, s, p) * self.first_stock[s] if t < 0 else self.variable(self.room(s, p)[t].closing)

    @once
    def waiting(self, t: int, p: int) -> Sum:
        return Sum() if t < 0 else self.backlog(self.so_far("supply", p)[t], self.value("supply_backlog_cost", t, p))

    @once
    def owed(self, t: int, n: int, o: int) -> Sum:
        if t < 0:
            return Sum()
        return self.backlog(self.so_far("demand", n, o)[t], self.value("demand_backlog_cost", t, n, o))

    @once
    def orders(self, t: int, n: int, p: int) -> list[int]:
        """The products that have been ordered at a berth by now, and that p may be loaded against."""
        self.spend(len(self.products))
        return [o for o in self.products if self.so_far("demand", n, o)[t] and self.substitution(o, p) is not None]

    @once
    def stopped(self, t: int, r: int) -> bool:
        """Some piece of the route may carry nothing (rule 6)."""
        return not all(self.value("available_hours", t, m, default=self.length[t]) for m in self.routes[r].equipment)

    @once
    def hours(self, t: int, r: int, p: int) -> Sum:
        """The hours of a route's tasks that carry p. They need ore, and k tasks fit in the k longest spans."""
        s, n, _, rate, cost = self.routes[r]
        if s is None:
            ore = self.so_far("supply", p)[t]
        else:
            room = self.room(s, p)[t]
            ore = room.stacked if n is None else room.opening if self.strict else room.opening + room.stacked
        tasks = 0 if not ore or self.stopped(t, r) else 1 if n is None else len(self.orders(t, n, p))
        self.spend(len(self.spans(t, r)))
        lengths = sorted((end - start for start, end in self.spans(t, r)), reverse=True)
        return self.variable(sum(lengths[:tasks]), cost * rate)

    @once
    def task(self, t: int, r: int, p: int, o: int | None) -> Sum:
        """The hours of one task."""
        if (n := self.routes[r].berth) is None:
            return self.hours(t, r, p)
        return self.variable(self.length[t] if self.hours(t, r, p) and o in self.orders(t, n, p) else 0)

    @once
    def loaded(self, t: int, n: int, o: int, p: int) -> Sum:
        """The tonnes of p loaded against orders for o."""
        if o not in self.orders(t, n, p) or not self.moved(t, "any", n, p):
            return Sum()
        return self.variable(self.so_far("demand", n, o)[t], self.substitution(o, p) or 0)

    @once
    def moved(self, t: int, s: int | str | None, n: int | str | None, p: int) -> Sum:
        """The tonnes of p on the routes `between` these ends."""
        return self.total(self.hours(t, r, p) * self.routes[r].rate for r in self.between(s, n))

    def stacked(self, t: int, s: int, p: int) -> Sum:
        return self.moved(t, s, None, p)

    def reclaimed(self, t: int, s: int, p: int) -> Sum:
        return self.moved(t, s, "some", p)

    @once
    def running(self, t: int, r: int) -> Sum:
        return self.total(self.hours(t, r, p) for p in self.products)


# ---------------------------------------------------------------------------------------------------------------------
# Rules 1 to 9

# These are the methods of `Rows` that a certificate may name, with their positions.
EQUATIONS = {
    **{"supply": "tp", "demand": "tno", "berth": "tnp", "pile": "tsp", "leaves": "tsp"},
    **{"by_order": "trp", "serves": "tnop"},
}
INEQUALITIES = {
    **{"one_product": "ts", "stays": "tsp", "was_there": "tsp", "left_empty": "ts"},
    **dict.fromkeys(("room_opening", "room_stacked", "room_closing", "never_overflows", "never_dry"), "tsp"),
    **{"tonnes": "tm", "busy": "tm", "in_service": "tr"},
}


class Rows(Variables):
    """A *row* is a sum that is at most 0 in every plan. An equation is 0."""

    def supply(self, t: int, p: int) -> Sum:
        """Ore that reaches reception is moved or waits (rule 1)."""
        taken = self.moved(t, "some", None, p) + self.moved(t, None, "some", p)
        return taken + self.waiting(t, p) - self.waiting(t - 1, p) - self.value("supply", t, p)

    def demand(self, t: int, n: int, o: int) -> Sum:
        """An order is loaded or owed (rule 2)."""
        loaded = self.total(self.loaded(t, n, o, p) for p in self.products)
        return loaded + self.owed(t, n, o) - self.owed(t - 1, n, o) - self.value("demand", t, n, o)

    def berth(self, t: int, n: int, p: int) -> Sum:
        """What reaches a berth is loaded against some order."""
        return self.moved(t, "any", n, p) - self.total(self.loaded(t, n, o, p) for o in self.products)

    def by_order(self, t: int, r: int, p: int) -> Sum:
        """A route's hours are those of its tasks."""
        need(self.routes[r].berth is not None, "a route into the yard serves no order")
        return self.total(self.task(t, r, p, o) for o in self.products) - self.hours(t, r, p)

    def serves(self, t: int, n: int, o: int, p: int) -> Sum:
        """What is loaded is what the tasks bring."""
        brought = self.total(self.task(t, r, p, o) * self.routes[r].rate for r in self.between("any", n))
        return brought - self.loaded(t, n, o, p)

    @once
    def pile(self, t: int, s: int, p: int) -> Sum:
        """Closing stock is opening stock, plus what is stacked, less what is reclaimed (rule 3)."""
        return self.stock(t - 1, s, p) + self.stacked(t, s, p) - self.reclaimed(t, s, p) - self.stock(t, s, p)

    def one_product(self, t: int, s: int) -> Sum:
        """A subarea has one product at most (rule 4)."""
        return self.total(self.held(t, s, p) for p in self.products) - 1

    def stays(self, t: int, s: int, p: int) -> Sum:
        """A product that stayed on, or followed one other, has the subarea."""
        followed = self.total(self.change(t, s, q, p) for q in self.products)
        return self.kept(t, s, p) + followed - self.held(t, s, p)

    def was_there(self, t: int, s: int, p: int) -> Sum:
        """Only a product that was there can leave."""
        return self.kept(t, s, p) * -1

    def leaves(self, t: int, s: int, p: int) -> Sum:
        """A product that leaves is followed by one other, or by none."""
        return self.total(self.change(t, s, p, q) for q in (*self.products, None)) - self.left(t, s, p)

    def left_empty(self, t: int, s: int) -> Sum:
        """A subarea that was left to no product has none."""
        return self.total(self.change(t, s, p, None) for p in self.products) + self.one_product(t, s)

    def room_opening(self, t: int, s: int, p: int) -> Sum:
        """Here and in the next two, ore is within its `Room` if the pile has the subarea, and else 0 (rule 5)."""
        return self.stock(t - 1, s, p) - self.kept(t, s, p) * self.room(s, p)[t].opening

    def room_stacked(self, t: int, s: int, p: int) -> Sum:
        return self.stacked(t, s, p) - self.held(t, s, p) * self.room(s, p)[t].stacked

    def room_closing(self, t: int, s: int, p: int) -> Sum:
        return self.stock(t, s, p) - self.held(t, s, p) * self.room(s, p)[t].closing

    def never_overflows(self, t: int, s: int, p: int) -> Sum:
        """Under the strict rule, opening stock and what is stacked fit together. Nor are they more than all ore."""
        need(self.strict, "the certificate rests on the strict stock rule")
        room = self.room(s, p)[t]
        most = min(self.value("subarea_capacity", t, s, p), room.opening + room.stacked, self.all_ore())
        return self.stock(t - 1, s, p) + self.stacked(t, s, p) - self.held(t, s, p) * most

    @once
    def all_ore(self) -> Number:
        return sum(self.so_far("supply", p)[-1] for p in self.products) + sum(self.first_stock)

    def never_dry(self, t: int, s: int, p: int) -> Sum:
        """Under the strict rule, a period reclaims at most its opening stock."""
        need(self.strict, "the certificate rests on the strict stock rule")
        return self.reclaimed(t, s, p) - self.stock(t - 1, s, p)

    def tonnes(self, t: int, m: int) -> Sum:
        """The tonnes through a piece of equipment are limited by its hours of service (rule 6)."""
        most = self.value("available_hours", t, m, default=self.length[t]) * self.equipment_rate[m]
        return self.total(self.running(t, r) * self.routes[r].rate for r in self.users(m)) - most

    def busy(self, t: int, m: int) -> Sum:
        return self.weighted_hours(t, dict.fromkeys(self.users(m), 1))

    def in_service(self, t: int, r: int) -> Sum:
        return self.weighted_hours(t, {r: 1})

    def weighted_hours(self, t: int, weights: dict[int, Number]) -> Sum:
        """For any weights on the routes, the weighted hours of a period are limited (rules 7 to 9).

        At any moment the routes that run are in service, run one task each and share no equipment. So they weigh no
        more than the heaviest such set. Add that up over the stretches in which the same routes are in service.
        """
        spans = [(r, start, end) for r in weights if weights[r] > 0 for start, end in self.spans(t, r)]
        most: Number = 0
        for first, last in pairwise(sorted({hour for _, *hours in spans for hour in hours})):
            self.spend(len(spans))
            in_service = {r: weights[r] for r, start, end in spans if start <= first and last <= end}
            most += (last - first) * self.heaviest_stable_set(in_service)
        return self.total(self.running(t, r) * weight for r, weight in weights.items()) - most

    def heaviest_stable_set(self, weights: dict[int, Number]) -> Number:
        """The most that routes with no conflict weigh. Sets are bits, and connected parts are searched apart."""
        conflicts = self.conflicts(routes := sorted(weights, key=weights.__getitem__))
        weight, rest, found = [weights[r] for r in routes], (1 << len(routes)) - 1, ZERO
        while rest:
            part, reached = 0, rest & -rest
            while fresh := reached & ~part:
                part |= fresh & -fresh
                reached |= conflicts[(fresh & -fresh).bit_length() - 1]
            found += self.search(weight, conflicts, part, 0)
            rest &= ~part
        return found

    def conflicts(self, routes: list[int]) -> list[int]:
        """For each of these routes, the set of those that share equipment with it, itself included."""
        pieces, users = [self.routes[r].equipment for r in routes], defaultdict[int, int](int)
        self.spend(sum(map(len, pieces)) * (2 + len(routes) // 100))
        for k, own in enumerate(pieces):
            for m in own:
                users[m] |= 1 << k
        return [reduce(int.__or__, (users[m] for m in own)) for own in pieces]

    def search(self, weight: list[Number], conflicts: list[int], free: int, floor: Number) -> Number:
        """The weight of the heaviest stable set among the `free` routes, or `floor` if that is more.

        Cover the weights by cliques, each of which takes the same amount off all its members. A stable set has one
        route of a clique at most, so among the routes used up so far it weighs no more than the amounts so far. Each
        route, from the last used up, is then tried as the set's last, until that limit is no gain.
        """
        rest, unused, limit, used_up = list(weight), free, cast(Number, 0), []
        while unused:
            clique, joining = [], unused
            while joining:
                clique.append(k := (joining & -joining).bit_length() - 1)
                joining &= conflicts[k] ^ (1 << k)
            self.spend(3 + len(clique) + len(weight) // 100)
            limit += (share := min([rest[k] for k in clique]))
            for k in clique:
                rest[k] -= share
                if not rest[k]:
                    unused ^= 1 << k
                    used_up.append((k, limit))
        best = max(floor, 0)
        for k, limit in reversed(used_up):
            if limit <= best:
                break
            best = weight[k] + self.search(weight, conflicts, free & ~conflicts[k], best - weight[k])
            free ^= 1 << k
        return best


# ---------------------------------------------------------------------------------------------------------------------
# Cuts


class Way(NamedTuple):
    """Ore enters a pile by one way, from reception, and leaves by one for each berth.

    In every plan, `flow` <= `most`, `flow` + `direct` <= `size` + `slack`, and the slack is not negative.
    """

    flow: Sum  # the pile's own ore
    most: Number
    direct: Sum  # ore of the same product that goes from reception straight to a ship
    size: Number
    slack: Sum


class Cuts(Rows):
    """Rows that hold because a pile has the whole subarea or none of it. Their arguments come from the certificate."""

    def way(self, t: int, s: int, p: int, n: int | None, orders: Any) -> Way:
        """What leaves reception is at most the train plus what waited. What is loaded against some `orders` is at most
        what is new of them plus what was owed, and what is loaded against the others counts as slack."""
        if n is None:
            most, train = self.room(s, p)[t].stacked, self.value("supply", t, p)
            return Way(self.stacked(t, s, p), most, self.moved(t, None, "some", p), train, self.waiting(t - 1, p))
        chosen = self.subset("o", orders)
        slack = self.total(self.owed(t - 1, n, o) if o in chosen else self.loaded(t, n, o, p) for o in self.products)
        size = sum(self.value("demand", t, n, o) for o in chosen)
        return Way(self.moved(t, s, n, p), self.rate(s, n) * self.length[t], self.moved(t, None, n, p), size, slack)

    def share(self, at: Any, n: Any, orders: Any) -> Sum:
        """A way's flow is within its limits if the pile has the subarea, and is 0 if not."""
        t, s, p = self.checked("tsp", at)
        way = self.way(t, s, p, None if n is None else self.checked("n", [n])[0], orders)
        return way.flow - self.held(t, s, p) * min(way.size, way.most) - way.slack

    def rung(self, t: int, s: int, p: int, inward: bool, nets: bool, choice: Any) -> tuple[Number, Sum]:
        """A size and a slack that together limit the flow on one side of a pile, less that on the other if it `nets`.

        The choice has orders, or null, for each way of this side and for each of the other. With null for all the
        others, each flow is limited alone, or with null is its own slack. Otherwise add up this side's limits: the flow
        is at most that less all that goes direct. On a chosen way of the other side, what goes direct and the pile's
        flow are at least the size less what they leave unused of size and slack, which is not negative.
        """
        sides: list[Iterable[int | None]] = [[None], self.berths] if inward else [self.berths, [None]]
        own, others = (list(zip(side, listed(part), strict=True)) for side, part in zip(sides, choice, strict=True))
        self.spend(len(own) + len(others))
        ways = [self.way(t, s, p, n, orders) for n, orders in own if orders is not None]
        taken = [self.way(t, s, p, n, orders) for n, orders in others if orders is not None]
        alone = [self.moved(t, s, n, p) for n, orders in own if orders is None]
        slack = self.total([*alone, *(way.slack for way in ways)])
        if not taken:
            return sum(min(way.size, way.most) for way in ways), slack
        need(not alone, "a rung that nets needs a limit for each of its ways")
        unused = self.total(way.slack + way.size - way.direct - way.flow * int(nets) for way in taken)
        return sum(way.size for way in ways) - sum(way.size for way in taken), slack + unused

    def ladder(self, at: Any, back: Any, onward: Any, steps: Any) -> Sum:
        """A limit on the ore that passes through a pile in t: its opening stock plus what is stacked.

        Going back, that ore is what the pile gained in t, t - 1 and so on, plus the stock before. Going onward, it is
        what the pile loses in t, t + 1 and so on, plus the stock after. Each period has a rung, and the far stock is
        within its room or is slack. So the ore is at most the slacks plus the `top` of either ladder. If the product is
        not kept across the border after k rungs, no stock crosses there, and their height will do in place of the top.

        Each step names such a binary, and if it rises at all it begins no lower than that height. The cut counts the
        rises whose binaries are 1. So it reaches the beginning of the first rise whose binary is 0, or else the top.
        """
        t, s, p = self.checked("tsp", at)
        binaries: dict[int, tuple[Number, Sum]] = {0: (0, self.held(t, s, p))}
        slacks, tops = [], []
        for direction, side in (-1, back), (1, onward):
            if side is None:
                continue
            rungs, far_stock_is_slack = side
            need(listed(rungs) and t + direction * (len(rungs) - 1) in self.periods, "a ladder leaves the horizon")
            sizes = height = cast(Number, 0)
            for k, choice in enumerate(rungs):
                period = t + direction * k
                border = period + (direction > 0)  # This is the period that opens at the rung's far end.
                size, slack = self.rung(period, s, p, direction < 0, k > 0, choice)
                sizes += size
                height = max(height, sizes)
                slacks.append(slack)
                binaries[direction * (k + 1)] = height, self.kept(border, s, p)
            if far_stock_is_slack:
                slacks.append(self.stock(border - 1, s, p))
            else:
                sizes += self.room(s, p)[period].closing if direction > 0 else self.room(s, p)[period].opening
            tops.append(max(height, sizes))
        need(tops, "a cut has no ladder")
        level, rises = min(tops), []
        for name, begins in reversed(listed(steps)):
            height, binary = binaries[name]
            begins = min(level, max(height, number(begins)))
            rises.append(binary * (level - begins))
            level = begins
        return self.stock(t - 1, s, p) + self.stacked(t, s, p) - self.total(slacks + rises) - level

    def surplus(self, at: Any, piles: Any, until: Any, drawn: Any, orders: Any, room: Any, whole: Any) -> Sum:
        """The ore that the orders leave over needs a whole number of subareas (mixed-integer rounding).

        Pool p up to and including t with each other product q before the period `until[q]`. What the pool has loaded,
        plus the stock X of some `piles` of p, is at most what has arrived, plus what each first pile held or, if it is
        `drawn`, has given. And it has loaded at least some `orders`, less what is then owed or came from outside the
        pool. So X <= N + E, with a number N and a sum E >= 0. If K of the piles are kept, also X <= L K for a `room` L.
        Take a `whole` k and 0 <= rest <= L with N <= k L + rest. Then X <= rest K + (L - rest) k + E, since for K <= k
        that is at least L K, and for K > k at least N + E.
        """
        t, p = self.checked("tp", at)
        piles, drawn = self.subset("s", piles), self.subset("s", drawn)
        need(len(listed(until)) == len(self.products) and until[p] == t + 1, "a surplus pools the wrong periods")
        need(all(type(u) is int and 0 <= u <= len(self.periods) for u in until), "a surplus pools unknown periods")
        need(all(self.first_product[s] != p for s in piles & drawn), "a surplus counts a pile that it draws on")
        need(type(whole) is int and number(whole) >= 0, "a surplus needs a whole number of subareas")
        self.spend(len(self.subareas) + len(self.products))
        left_over, extra = sum((self.so_far("supply", q)[u - 1] for q, u in enumerate(until) if u), ZERO), []
        for s, q in enumerate(self.first_product):
            if q is not None and s in drawn:
                extra.append(self.total(self.reclaimed(period, s, q) for period in range(until[q])))
            elif q is not None and until[q]:
                left_over += self.first_stock[s]
        for period, n, o in {self.checked("tno", order) for order in listed(orders)}:
            left_over -= self.value("demand", period, n, o)
            outside = self.total(self.loaded(period, n, o, q) if period >= u else Sum() for q, u in enumerate(until))
            extra.append(self.owed(period, n, o) + outside)
        most = max([ZERO, number(room), *(self.room(s, p)[t].closing for s in piles)])
        rest = max(ZERO, left_over - whole * most)
        most = max(most, rest)
        counted = self.total(self.stock(t, s, p) - self.kept(t + 1, s, p) * rest for s in piles)
        return counted - self.total(extra) - (most - rest) * whole


# ---------------------------------------------------------------------------------------------------------------------
# The tree


class Decision(NamedTuple):
    """What all the plans of a node obey, beside the decisions above it."""

    row: Sum | None = None
    order: tuple[Task, Task] | None = None  # The first ends before the second starts.
    window: tuple[Task, Decimal, Decimal] | None = None  # The task lies between these hours.


class Node:
    """The plans that obey some `decisions`. A task with no hours counts as starting and ending at hour 0."""

    def __init__(self, model: Cuts, cuts: dict[str, Any]) -> None:
        self.model, self.cuts, self.decisions = model, cuts, list[Decision]()
        self.rows, self.terms = dict[str, Sum](), 0

    def task(self, at: Any) -> Task:
        *flow, o = listed(at)
        t, r, p = self.model.checked("trp", flow)
        need((o is None) == (self.model.routes[r].berth is None), "a task has an order only if it loads a ship")
        return t, r, p, None if o is None else self.model.checked("o", [o])[0]

    def split(self, kind: Any, one: Any, other: Any) -> tuple[Decision, Decision]:
        """Two decisions, of which every plan obeys one or both."""
        model = self.model
        if kind == "whole":  # Whole multiples of binaries add up to at most a whole number, or to at least the next.
            terms = []
            for name, t, s, p, factor in listed(one):
                need(name in ("held", "left") and number(factor) % 1 == 0, "a split is on a sum that need not be whole")
                terms.append(getattr(model, name)(*model.checked("tsp", [t, s, p])) * number(factor))
            need(number(other) % 1 == 0, "a split is at a number that is not whole")
            excess = model.total(terms) - number(other)
            return Decision(row=excess), Decision(row=excess * -1 + 1)
        first = self.task(one)
        if kind == "order":  # Of two tasks in conflict, one ends before the other starts (rule 8).
            then = self.task(other)
            need(first != then and first[0] == then[0] and model.conflict(first[1], then[1]), "two tasks may overlap")
            return Decision(order=(first, then)), Decision(order=(then, first))
        need(kind == "outage", "a split is of no known kind")
        # A task lies in a span before an hour in which its route is out, or in a span after it (rule 9).
        hour, length, spans = number(other), model.length[first[0]], model.spans(*first[:2])
        model.spend(len(spans))
        need(not any(start < hour < end for start, end in spans), "a split is at an hour with no outage")
        before = max((end for _, end in spans if end <= hour), default=ZERO)
        after = min((start for start, _ in spans if start >= hour), default=length)
        return Decision(window=(first, ZERO, before)), Decision(window=(first, after, length))

    def chain(self, members: Any) -> Sum:
        """Tasks of which no two can overlap, by conflict or by order, fit between their earliest start and latest end.

        A task starts no earlier than the window of any task before it, and ends no later than that of any after it.
        """
        model, tasks = self.model, {self.task(member) for member in listed(members)}
        need(len({task[0] for task in tasks}) == 1, "a chain needs tasks of one period")
        model.spend(len(self.decisions) * len(tasks) + len(tasks) ** 2)
        arcs = [decision.order for decision in self.decisions if decision.order]
        windows = [decision.window for decision in self.decisions if decision.window]
        later = {task: self.reached(task, arcs) for task in tasks}
        earlier = {task: self.reached(task, [(then, first) for first, then in arcs]) for task in tasks}
        for one, other in combinations(tasks, 2):
            need(other in later[one] or one in later[other] or model.conflict(one[1], other[1]), "a chain may overlap")
        length = model.length[next(iter(tasks))[0]]
        start = min(max([ZERO, *(hour for k, hour, _ in windows if k in earlier[task])]) for task in tasks)
        end = max(min([length, *(hour for k, _, hour in windows if k in later[task])]) for task in tasks)
        return model.total(model.task(*task) for task in tasks) - (end - start)

    def reached(self, task: Task, arcs: list[tuple[Task, Task]]) -> set[Task]:
        found = {task}
        while fresh := {then for first, then in arcs if first in found} - found:
            self.model.spend(len(arcs))
            found |= fresh
        return found

    def row(self, name: str) -> Sum:
        """The row of this name. One that holds at every node is kept for the next."""
        if name in self.rows:
            return self.rows[name]
        model, (family, *words) = self.model, name.split(" ")
        if family == "split":
            [depth] = map(int, words)
            need(0 <= depth < len(self.decisions) and self.decisions[depth].row is not None, "no such split is above")
            return cast(Sum, self.decisions[depth].row)
        if family == "cut":
            kind, *choices = listed(self.cuts[" ".join(words)])
            if kind == "chain":
                return self.chain(*choices)
            need(kind in ("share", "ladder", "surplus"), "a cut is of no known kind")
            row: Sum = getattr(model, kind)(*choices)
        else:
            need(family in EQUATIONS or family in INEQUALITIES, f"there is no row {name[:80]!r}")
            row = getattr(model, family)(*model.checked((EQUATIONS | INEQUALITIES)[family], list(map(int, words))))
        self.terms += len(row)
        if self.terms <= KEPT_TERMS:
            self.rows[name] = row
        return row


def lagrangian(node: Node, multipliers: dict[str, Any], priced: bool) -> Decimal:
    """A number that no plan of the node costs less than. If not `priced`, it takes every plan to cost 0.

    A row times a multiplier that is not negative is at most 0, and so is an equation times any. Adding those to a
    plan's cost cannot raise it. The result is a sum over the variables, and no less than with each at its best value.
    """
    model, added = node.model, defaultdict[int, Number](int)
    weights: dict[int, dict[int, Number]] = defaultdict(dict)
    named_piles = set()

    def add(row: Sum, multiplier: Number) -> None:
        model.spend(10 + len(row))
        for variable, coefficient in row.items():
            added[variable] += multiplier * coefficient

    for name, given in multipliers.items():
        (family, *words), multiplier = name.split(" "), number(given)
        need(multiplier >= 0 or family in EQUATIONS, "an inequality has a negative multiplier")
        if family == "route":
            t, r = model.checked("tr", list(map(int, words)))
            weights[t][r] = multiplier
        else:
            add(node.row(name), multiplier)
        if family == "pile":
            named_piles.add((int(words[1]), int(words[2])))
    for t, own in weights.items():
        add(model.weighted_hours(t, own), 1)
    for row, multiplier in idle_piles(model, named_piles, added, priced):
        add(row, multiplier)

    bound = ZERO + added.pop(ONE, 0)
    for variable, coefficient in added.items():
        if coefficient < 0:
            most, cost = model.most[variable], model.cost[variable] if priced else 0
            free = min(most, FREE_BACKLOG) if variable in model.backlogs else 0
            bound += min(coefficient * free, (coefficient + cost) * most)
    return bound


def idle_piles(
    model: Rows, named: set[tuple[int, int]], added: dict[int, Number], priced: bool
) -> Iterator[tuple[Sum, Decimal]]:
    """Multipliers for the piles that a certificate leaves out: a tonne there is worth its best way out, now or later.

    This only keeps the file small. Any multiplier of an equation is as valid as any other, so it needs no proof.
    """
    model.spend(len(model.subareas) * len(model.products))
    for s, p in ((s, p) for s in model.subareas for p in model.products if (s, p) not in named):
        multiplier = ZERO
        model.spend(len(model.periods) * (1 + len(model.between(s, "some"))))
        for t in reversed(model.periods):
            for variable, rate in model.reclaimed(t, s, p).items():
                per_hour = added.get(variable, 0) + (model.cost[variable] if priced else 0)
                if per_hour < multiplier * rate:
                    multiplier = ROUNDED_DOWN.divide(per_hour, rate)
            if multiplier:
                yield model.pile(t, s, p), multiplier


def verify(
    instance: Any, certificate: Any, *, effort: float = 1, progress: Callable[[int, int], object] | None = None
) -> Fraction:
    """A cost that no plan of the instance is below, or `NO_PLAN`. Both documents are parsed JSON.

    Raises `ValueError` for what it does not know or cannot follow. `effort` multiplies the work that it may do, and
    `progress` is told the nodes done and the nodes in all.
    """
    try:
        with decimal.localcontext(EXACT):
            return least_leaf(instance, certificate, effort, progress or (lambda *_: None))
    except KeyError as error:
        raise ValueError(f"{str(error)[:80]} is missing") from error
    except (TypeError, IndexError, AttributeError, ArithmeticError, RecursionError, MemoryError) as error:
        raise ValueError(f"a document is malformed or too large ({type(error).__name__}: {error})") from error


def least_leaf(instance: Any, certificate: Any, effort: float, progress: Callable[[int, int], object]) -> Fraction:
    """Every plan lies in some leaf, so the least of their bounds holds for all. No price is negative, so 0 does too.

    The nodes come depth first. A split is followed by all of its first part, and then by all of its second.
    """
    need(isinstance(certificate, dict) and certificate.get("format") == FORMAT, f"the certificate is not {FORMAT}")
    record(certificate, ("format", "cuts", "nodes"), "the certificate")
    node, entries = Node(Cuts(instance, effort * STEPS), certificate["cuts"]), listed(certificate["nodes"])
    pending: list[tuple[int, list[Decision]]] = [(0, [])]  # a node's depth, and its last decision
    least = NO_PLAN
    for done, entry in enumerate(entries):
        progress(done, len(entries))
        need(pending, "the certificate has more nodes than its tree")
        depth, last = pending.pop()
        node.decisions[depth:] = last
        need(len(record(entry, ("split", "multipliers", "ray"), "a node")) == 1, "a node needs one key")
        [(kind, content)] = entry.items()
        node.model.steps += effort * STEPS_PER_MULTIPLIER * len(content) if content else 0
        if kind == "split":
            pending += [(len(node.decisions), [decision]) for decision in reversed(node.split(*content))]
        elif kind == "multipliers":
            least = min(least, Fraction(max(ZERO, lagrangian(node, content, priced=True))))
        elif lagrangian(node, content, priced=False) <= 0:  # If it is more, a plan of the node would make 0 > 0.
            least = Fraction(0)
    need(not pending, "the certificate's tree lacks a node, so it does not cover all plans")
    return least


# ---------------------------------------------------------------------------------------------------------------------
# Files


def read(path: str, effort: float = 1, decimals: Callable[[str], Any] = float) -> Any:
    """A JSON file, which may be compressed."""
    try:
        with open(path, "rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            text, stream = bytearray(), gzip.GzipFile(fileobj=file) if packed else file
            while chunk := stream.read(2**20):
                text += chunk
                need(len(text) <= effort * FILE_BYTES, f"over {effort * FILE_BYTES:,.0f} bytes need a greater effort")
        # An empty list takes 3 bytes in the file and over 60 in memory, so the bytes alone are no limit on that.
        need(sum(map(text.count, b"[{,:")) <= effort * FILE_BYTES / 10, "so many values need a greater effort")
        return json.loads(text, parse_float=decimals)
    except (OSError, EOFError, zlib.error, ValueError, ArithmeticError, RecursionError, MemoryError) as error:
        raise ValueError(f"{path} cannot be read: {error}") from error


def statement(bound: Fraction) -> str:
    """A sentence whose last word is the bound, rounded down."""
    if bound == NO_PLAN:
        return "The terminal has no plan, so the bound is inf"
    return f"No plan costs less than {ROUNDED_DOWN.divide(bound.numerator, bound.denominator):f}"


def main(arguments: list[str]) -> int:
    try:
        need(len(arguments) in (2, 3), "usage: verify.py INSTANCE.json CERTIFICATE.json[.gz] [EFFORT]")
        effort = float(arguments[2]) if arguments[2:] else 1.0
        print(statement(verify(read(arguments[0], effort, Decimal), read(arguments[1], effort), effort=effort)))
    except ValueError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
