"""Mistakes that no single value shows: names that point nowhere, stock that does not fit, sizes past a limit.

These read the raw document and skip what is malformed, so that one pass reports every kind of mistake.
"""

from collections.abc import Iterator, Mapping
from math import prod
from typing import Any

from instances.errors import Mistake, Where, show, unknown
from instances.schema import limits
from instances.schema.fields import format_mistake

Document = Mapping[str, Any]

_LISTS = {"product": "products", "berth": "berths", "equipment": "equipment", "subarea": "subareas", "route": "routes"}
_LISTS["ship"] = "ships"
_KINDS = {kind: kind for kind in _LISTS} | dict.fromkeys(("initial_product", "ordered", "from", "to"), "product")
_KINDS["berths"] = "berth"
_PERIODS = ("period", "arrives", "moors", "sails")
_SPELT_OUT = (
    ("period_hours", "subareas", "products", "products"),
    ("period_hours", "berths", "products"),
    ("routes", "equipment"),
    ("period_hours", "berths", "ships"),
)


def items(data: Document, table: str) -> list[Any] | tuple[Any, ...]:
    """A table's rows, or none if it is no list."""
    found = data.get(table)
    return found if isinstance(found, list | tuple) else ()


def rows(data: Document, table: str) -> Iterator[tuple[int, Document]]:
    """A table's well-formed rows, with their positions."""
    return ((k, row) for k, row in enumerate(items(data, table)) if isinstance(row, Mapping))


def lengths(data: Document) -> dict[str, int]:
    """How many rows each table has."""
    return {table: len(items(data, table)) for table in data}


def past_limits(count: Mapping[str, int]) -> Iterator[Mistake]:
    """Takes the tables' lengths alone, so that nothing large is built first."""
    for table, length in count.items():
        if length > (most := limits.LENGTHS.get(table, limits.ROWS)):
            yield Mistake((table,), f"{length:,} entries are more than the limit of {most:,}")
    sizes = {("period_hours", "products", "routes"): limits.SIZE} | dict.fromkeys(_SPELT_OUT, limits.TABLE_ENTRIES)
    for tables, most in sizes.items():
        if (size := prod(count.get(table, 0) for table in tables)) > most:
            words = " × ".join(tables).replace("period_hours", "periods")
            yield Mistake((), f"{words} is {size:,}, more than the limit of {most:,}")


def unreadable(data: object, expected_format: str) -> list[Mistake]:
    """Reasons not to look at a document's rows at all."""
    if not isinstance(data, Mapping):
        return [Mistake((), f"expected an object with keys, found {show(data)}")]
    if cause := format_mistake(data.get("format"), expected_format):
        return [Mistake(("format",), cause)]
    return list(past_limits(lengths(data)))


def inconsistencies(data: Document) -> Iterator[Mistake]:
    """Everything wrong between the rows of an instance."""
    for table in ("period_hours", "products"):
        if data.get(table) in ([], ()):
            yield Mistake((table,), "is empty; there must be at least one")
    for table in _LISTS.values():
        yield from _repeated_ids(data, table)
    yield from dangling_names(data, data)
    yield from _bad_routes(data)
    yield from _bad_stock(data)
    yield from bad_outages(data)
    yield from _bad_ships(data)


def ids(data: Document, table: str) -> Iterator[tuple[Where, str]]:
    """The names that a table defines, with their places."""
    for k, row in enumerate(items(data, table)):
        if isinstance(row, str):
            yield (table, k), row
        elif isinstance(row, Mapping) and isinstance(row.get("id"), str):
            yield (table, k, "id"), row["id"]


def _repeated_ids(data: Document, table: str) -> Iterator[Mistake]:
    seen = set()
    for where, name in ids(data, table):
        if name in seen:
            yield Mistake(where, f"the id {show(name)} is repeated")
        seen.add(name)


def dangling_names(data: Document, instance: Document) -> Iterator[Mistake]:
    """Names and periods in a document's rows that the instance does not have."""
    known = {kind: dict.fromkeys(name for _, name in ids(instance, table)) for kind, table in _LISTS.items()}
    periods = len(items(instance, "period_hours"))
    for table in data:
        for k, row in rows(data, table):
            for key, value in row.items():
                if key in _PERIODS and periods and type(value) in (int, float) and not 1 <= value <= periods:
                    yield Mistake((table, k, key), f"period {show(value)} is out of range: there are 1 to {periods}")
                elif kind := _KINDS.get(key):
                    for name in value if isinstance(value, list | tuple) else (value,):
                        if name and isinstance(name, str) and name not in known[kind]:
                            yield Mistake((table, k, key), unknown(kind, name, known[kind]))


def _bad_routes(data: Document) -> Iterator[Mistake]:
    for k, route in rows(data, "routes"):
        if route.get("subarea") is None and route.get("berth") is None:
            yield Mistake(("routes", k), f"route {show(route.get('id'))} needs a subarea, a berth or both")
        if route.get("equipment") in ([], ()):
            yield Mistake(("routes", k, "equipment"), f"route {show(route.get('id'))} lists no equipment")
        seen = set()
        for name in items(route, "equipment"):
            if isinstance(name, str):
                if name in seen:
                    yield Mistake(("routes", k, "equipment"), f"{show(name)} is listed twice")
                seen.add(name)


def bad_outages(data: Document) -> Iterator[Mistake]:
    """Outages of nothing or of two things, and those that do not end after their start."""
    for k, row in rows(data, "outages"):
        piece, route, start, end = map(row.get, ("equipment", "route", "start", "end"))
        if piece is None and route is None:
            yield Mistake(("outages", k), "an outage needs a piece of equipment or a route")
        elif piece is not None and route is not None:
            both = f"names both the equipment {show(piece)} and the route {show(route)}"
            yield Mistake(("outages", k), f"{both}; give each a row of its own")
        if isinstance(start, int | float) and isinstance(end, int | float) and end <= start:
            cause = f"{show(end)} is not after the start, {show(start)}; both count from the start of the period"
            yield Mistake(("outages", k, "end"), cause)


def _bad_ships(data: Document) -> Iterator[Mistake]:
    laden = {str(row.get("ship")) for _, row in rows(data, "cargo") if row.get("value") != 0}
    user: dict[str, str] = {}
    for k, ship in rows(data, "ships"):
        name, arrives, due = show(ship.get("id")), ship.get("arrives"), ship.get("due")
        if isinstance(arrives, int | float) and isinstance(due, int | float) and due < arrives - 1:
            cause = f"{name} is due in period {show(due)}, but arrives in {show(arrives)}"
            yield Mistake(("ships", k, "due"), f"{cause}; the earliest is {show(arrives - 1)}")
        if isinstance(ship.get("id"), str) and ship["id"] not in laden:
            yield Mistake(("ships", k), f"ship {name} has no cargo; give it tonnes in the table cargo")
        berths = items(ship if "berths" in ship else data, "berths")
        if not berths:
            yield Mistake(("ships", k, "berths"), f"ship {name} has no berth; leave its berths out to allow all")
        user = dict.fromkeys(map(str, berths), name) | user
    for k, order in rows(data, "demand"):
        if (berth := str(order.get("berth"))) in user:
            cause = f"the ship {user[berth]} may moor at {show(berth)}, so that berth takes no orders"
            yield Mistake(("demand", k, "berth"), f"{cause}; make this a ship's cargo, or narrow the ships' berths")


def _bad_stock(data: Document) -> Iterator[Mistake]:
    latest = {}
    for k, row in rows(data, "subarea_capacity"):
        keys = row.get("subarea"), row.get("product")
        if row.get("period", 1) == 1 and all(isinstance(key, str | None) for key in keys):
            latest[keys] = k, row.get("value")
    for k, row in rows(data, "subareas"):
        name, product, stock = row.get("id"), row.get("initial_product"), row.get("initial_stock")
        if not isinstance(stock, int | float) or not 0 < stock <= limits.NUMBER:
            continue
        where = ("subareas", k, "initial_stock")
        if product is None:
            yield Mistake(where, f"{show(stock)} t of stock in {show(name)} needs an initial_product")
        elif isinstance(name, str) and isinstance(product, str):
            _, room = max(latest.get((s, p), (-1, 0)) for s in (name, None) for p in (product, None))
            if isinstance(room, int | float) and 0 <= room < stock:
                yield Mistake(where, f"{show(stock)} t is above the capacity of {show(name)}, {show(room)} t")
