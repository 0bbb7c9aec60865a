"""An instance as dense arrays, with its side rules: what every solver reads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from instances.arrays import NONE, OF_SHIPS, Arrays, Bools, Floats, Ints, Stretch
from instances.tolerances import NO_BACKLOG

if TYPE_CHECKING:  # SciPy is slow to import
    from instances.side_rules import SideRules

_ROUNDING = 1e-9  # hours

_BY_PERIOD = (
    "period_hours",
    "supply",
    "demand",
    "capacity",
    "available_hours",
    "waiting_cost",
    "owed_cost",
    "changeover_cost",
    "demurrage",
    "can_sail",
)


class _Instance(Protocol):
    @property
    def side_rules(self) -> SideRules | None: ...

    def to_dict(self) -> dict[str, Any]: ...


@dataclass(frozen=True, eq=False)
class State:
    """The terminal between two periods, before the next one's trains and orders arrive. Amounts are in tonnes."""

    product: Ints  # [subarea]
    stock: Floats  # [subarea]
    waiting: Floats  # [product]
    owed: Floats  # [berth, ordered]

    @classmethod
    def of(cls, product: Ints, stock: Floats, waiting: Floats, owed: Floats, *, dust: float) -> State:
        """From the arrays of a period's end, with `stock` by product. A pile of at most `dust` is none."""
        pile = (stock * (product[:, None] == np.arange(stock.shape[1]))).sum(axis=1)
        return cls(product, np.where(pile > dust, pile, 0.0), waiting, owed)


@dataclass(frozen=True, eq=False)
class Terminal(Arrays):
    """The tables of `Arrays`, in the user's units, and the side rules. Periods count from 0 here."""

    rules: SideRules | None = None
    """The user's side rules, which `Instance.with_rules` sets."""

    def without_setups(self) -> Terminal:
        """A relaxation, in which machines take up a task at once and for nothing."""
        return replace(self, setup_hours=np.empty(0), setup_cost=np.empty(0)) if self.has_setups else self

    def window(self, periods: slice, state: State | None = None, around: Floats | None = None) -> Terminal:
        """Some periods as a terminal of their own. It opens in `state`, or with none as this terminal does.

        In the side rules, the quantities of other periods are fixed at their values in `around`, the flat vector of
        a whole plan. Where it has NaN, or with none, they are unknown, and only the limits that are implied stay.
        The rules' own variables all stay free, and their costs in other periods become constants.
        """
        first = periods.indices(self.periods)[0]
        part = replace(
            self,
            arrives=np.maximum(self.arrives - first, 0),
            due=self.due - first,
            outages=self.outages[periods],
            rules=self.rules and self.rules.window(self, periods, around),
            **{name: getattr(self, name)[periods].copy() for name in _BY_PERIOD},
        )
        if state is None:
            return part
        _add_backlog(part.supply, state.waiting)
        _add_backlog(part.demand, state.owed)
        return replace(part, initial_product=state.product.copy(), initial_stock=state.stock.copy())

    def without_ships(self, moored: Floats | None = None) -> Terminal:
        """In the side rules, `moored` has these values. With none it is unknown, as in `window`."""
        none: dict[str, Any] = {name: getattr(self, name)[:0] for name in OF_SHIPS if name not in _BY_PERIOD}
        none |= {name: getattr(self, name)[:, :0] for name in OF_SHIPS if name in _BY_PERIOD}
        return replace(self, rules=self.rules and self.rules.without_ships(self, moored), **none)

    @classmethod
    def of(cls, instance: _Instance) -> Terminal:
        """Spell out the instance's tables."""
        return replace(_spell_out(instance.to_dict()), rules=instance.side_rules)


def _add_backlog(arrivals: Floats, backlog: Floats) -> None:
    """It joins the first period's arrivals. One that rounding made negative comes off the earliest."""
    for t in range(len(arrivals)):
        total = arrivals[t] + backlog
        arrivals[t], backlog = np.where(total > NO_BACKLOG, total, 0.0), np.minimum(total, 0.0)


def _spell_out(data: Mapping[str, Any]) -> Terminal:
    hours = np.array(data["period_hours"], dtype=float)
    equipment, subareas, routes, ships = (data.get(key, []) for key in ("equipment", "subareas", "routes", "ships"))
    product = {name: k for k, name in enumerate(data["products"])}
    axes: dict[str, dict[Any, int]] = {
        "period": {t + 1: t for t in range(len(hours))},
        "berth": {name: k for k, name in enumerate(data.get("berths", []))},
        "equipment": {row["id"]: k for k, row in enumerate(equipment)},
        "subarea": {row["id"]: k for k, row in enumerate(subareas)},
        "ship": {row["id"]: k for k, row in enumerate(ships)},
        "to": {**product, None: len(product)},
        **dict.fromkeys(("product", "ordered", "from"), product),
    }

    def table(name: str, keys: Sequence[str], default: float | Floats = 0.0, *, add: bool = False) -> Floats:
        values = np.full([len(axes[key]) for key in keys], default)
        for row in data.get(name, []):
            where = tuple(axes[key].get(row[key], slice(None)) if key in row else slice(None) for key in keys)
            values[where] = row["value"] + (values[where] if add else 0.0)
        return values

    def positions(rows: Sequence[Mapping[str, Any]], field: str, axis: str) -> Ints:
        return np.array([axes[axis].get(row.get(field), NONE) for row in rows], dtype=np.int64)

    changeover = table("changeover_cost", ("period", "subarea", "from", "to"))
    substitution = table("substitution_cost", ("ordered", "product"), np.inf)
    same = np.arange(len(product))
    changeover[:, :, same, same] = substitution[same, same] = 0.0
    rate = np.array([row["rate"] for row in equipment], dtype=float)
    uses = np.zeros((len(routes), len(equipment)), dtype=bool)
    for r, row in enumerate(routes):
        uses[r, [axes["equipment"][name] for name in row["equipment"]]] = True
    may_moor = np.zeros((len(ships), len(axes["berth"])), dtype=bool)
    for v, row in enumerate(ships):
        may_moor[v, [axes["berth"][name] for name in row.get("berths", axes["berth"])]] = True
    due = np.array([row["due"] - 1 for row in ships], dtype=np.int64)
    late = np.arange(len(hours))[:, None] > due
    return Terminal(
        name=data.get("name", ""),
        products=tuple(product),
        berths=tuple(axes["berth"]),
        equipment=tuple(axes["equipment"]),
        subareas=tuple(axes["subarea"]),
        routes=tuple(row["id"] for row in routes),
        strict=data.get("stock_rule") == "strict",
        period_hours=hours,
        supply=table("supply", ("period", "product"), add=True),
        demand=table("demand", ("period", "berth", "product"), add=True),
        capacity=table("subarea_capacity", ("period", "subarea", "product")),
        available_hours=table("available_hours", ("period", "equipment"), hours[:, None]),
        waiting_cost=table("supply_backlog_cost", ("period", "product")),
        owed_cost=table("demand_backlog_cost", ("period", "berth", "product")) * ~may_moor.T.any(axis=1, keepdims=True),
        changeover_cost=changeover,
        substitution_cost=substitution,
        equipment_rate=rate,
        route_rate=np.array([row.get("rate") or rate[uses[r]].min() for r, row in enumerate(routes)], dtype=float),
        route_cost=np.array([row.get("cost", 0.0) for row in routes], dtype=float),
        setup_hours=np.array([row.get("setup_hours", 0.0) for row in routes], dtype=float),
        setup_cost=np.array([row.get("setup_cost", 0.0) for row in routes], dtype=float),
        route_subarea=positions(routes, "subarea", "subarea"),
        route_berth=positions(routes, "berth", "berth"),
        uses=uses,
        initial_product=positions(subareas, "initial_product", "product"),
        initial_stock=np.array([row.get("initial_stock", 0.0) for row in subareas], dtype=float),
        outages=_outages(data, uses, axes["equipment"]),
        ships=tuple(axes["ship"]),
        arrives=positions(ships, "arrives", "period"),
        due=due,
        demurrage=late * np.outer(hours, [row["demurrage"] for row in ships]),
        shortfall_cost=np.array([row["shortfall_cost"] for row in ships], dtype=float),
        cargo=table("cargo", ("ship", "product"), add=True),
        may_moor=may_moor,
        can_sail=table("can_sail", ("period", "ship"), 1.0) > 0,
    )


def _outages(data: Mapping[str, Any], uses: Bools, piece: Mapping[str, int]) -> tuple[tuple[Stretch, ...], ...]:
    """The rows of the table, cut at the ends of periods."""
    lengths: list[float] = data["period_hours"]
    routes = np.array([row["id"] for row in data.get("routes", [])], dtype=object)
    found: list[list[Stretch]] = [[] for _ in lengths]
    for row in data.get("outages", []):
        out = routes == row["route"] if row.get("route") else uses[:, piece[row["equipment"]]].copy()
        first = row["period"] - 1
        for t, offset in enumerate(accumulate(lengths[first:-1], initial=0.0), first):
            if row["end"] <= offset or not out.any():
                break
            if row["start"] - offset < lengths[t]:
                found[t].append(Stretch(max(row["start"] - offset, 0.0), min(row["end"] - offset, lengths[t]), out))
    merged = tuple(map(_without_slivers, found, lengths))
    return merged if any(merged) else ()


def _without_slivers(outages: Sequence[Stretch], length: float) -> tuple[Stretch, ...]:
    """A period's outages, with ends that differ only by rounding made equal."""
    same, last = {}, 0.0
    for hour in sorted({hour for outage in outages for hour in outage[:2]}):
        if hour - last > _ROUNDING:
            last = hour
        same[hour] = length if length - hour <= _ROUNDING else last
    return tuple(Stretch(same[start], same[end], out) for start, end, out in outages if same[start] < same[end])
