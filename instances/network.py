"""Routes listed from the belt network: which equipment feeds which, and what reaches each subarea and berth."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import islice, product
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from instances.errors import InputError, InputWarning, Mistake, refusal, show, unknown
from instances.instance import Instance
from instances.schema import limits
from instances.schema.consistency import Document, rows
from instances.schema.fields import Amount, Name, Record

if TYPE_CHECKING:
    from networkx import DiGraph

RECEPTION = "reception"
MOST_PER_PAIR = 50


class Link(Record):
    """Ore can pass from one thing to the next, over so many kilometres."""

    from_: Name = Field(alias="from")
    to: Name
    length: Amount = 0.0


class Belt(Record):
    """The kilometres that ore travels on a piece of equipment."""

    equipment: Name
    length: Amount


class Network(Record):
    """Links join `reception`, equipment, subareas and berths, by the ids that the instance gives them."""

    format: Literal["ppsfp-network/1"] = "ppsfp-network/1"
    cost_per_km: Amount = 0.01
    links: tuple[Link, ...]
    belts: tuple[Belt, ...] = ()


def bad_links(network: Document, instance: Instance) -> Iterator[Mistake]:
    """Links and belts that the instance's terminal cannot have."""
    equipment, subareas = (dict.fromkeys(row.id for row in table) for table in (instance.equipment, instance.subareas))
    known = Counter([RECEPTION, *equipment, *subareas, *instance.berths])
    seen: set[tuple[str, ...]] = set()
    for k, link in rows(network, "links"):
        ends = {key: name for key in ("from", "to") if isinstance(name := link.get(key), str)}
        for key, name in ends.items():
            if name not in known:
                yield Mistake(("links", k, key), unknown("equipment, subarea or berth", name, known))
            elif known[name] > 1:
                yield Mistake(("links", k, key), f"{show(name)} is the id of two different things")
            elif name in (instance.berths if key == "from" else (RECEPTION,)):
                yield Mistake(("links", k, key), f"no ore goes {key} {show(name)}")
        pair = tuple(ends.values())
        if len(pair) == 2 and all(name in known for name in pair):
            if pair in seen:
                yield Mistake(("links", k), f"the link from {show(pair[0])} to {show(pair[1])} is repeated")
            elif pair[0] == pair[1] or not any(name in equipment for name in pair):
                yield Mistake(("links", k), f"{show(pair)} must join equipment to something else")
            seen.add(pair)
    for k, belt in rows(network, "belts"):
        if isinstance(piece := belt.get("equipment"), str):
            if piece not in equipment:
                yield Mistake(("belts", k, "equipment"), unknown("equipment", piece, equipment))
            elif (piece,) in seen:
                yield Mistake(("belts", k, "equipment"), f"{show(piece)} is repeated")
            seen.add((piece,))


def with_routes(instance: Instance, network: Network, *, most_per_pair: int = MOST_PER_PAIR) -> Instance:
    """The instance with the network's X, Y and Z routes in place of its own.

    A route passes no equipment twice. Its rate is that of its slowest piece, and its cost is its length times
    `cost_per_km`. From one origin to one end only the `most_per_pair` shortest are kept, with a warning.
    """
    if not 1 <= most_per_pair <= limits.LENGTHS["routes"]:
        raise InputError(
            f"the most routes for a pair must be from 1 to {limits.LENGTHS['routes']:,}, not {most_per_pair}"
        )
    if mistakes := list(bad_links(network.model_dump(by_alias=True), instance)):
        raise refusal(mistakes, "network")
    if named := [row.route for row in instance.outages if row.route]:
        raise InputError(f"an outage names the route {show(named[0])}, which would be replaced; name its equipment")
    if instance.side_rules:
        raise InputError("the instance's side rules count on its routes; add them after the routes are replaced")
    graph = _graph(instance, network)
    rate = {piece.id: piece.rate for piece in instance.equipment}
    yard = [subarea.id for subarea in instance.subareas]
    pairs = {"X": product(yard, [None]), "Y": product([None], instance.berths), "Z": product(yard, instance.berths)}
    routes: list[dict[str, Any]] = []
    capped = []
    for kind, ends in pairs.items():
        first = len(routes)
        for subarea, berth in ends:
            origin, end = subarea if kind == "Z" else RECEPTION, berth or subarea
            found = list(islice(_chains(graph, ("from", origin), ("to", end)), most_per_pair + 1))
            if len(found) > most_per_pair:
                capped.append(f"{origin} to {end}")
            for chain, km in found[:most_per_pair]:
                route: dict[str, Any] = {
                    "id": f"{kind}{len(routes) - first + 1}",
                    "subarea": subarea,
                    "berth": berth,
                    "equipment": chain,
                }
                route |= {
                    "rate": min(rate[piece] for piece in chain),
                    "cost": float(f"{km * network.cost_per_km:.12g}"),
                }
                routes.append({key: value for key, value in route.items() if value is not None})
            if len(routes) > limits.LENGTHS["routes"]:
                raise InputError(
                    f"there are more routes than the limit of {limits.LENGTHS['routes']:,}; keep fewer for each pair"
                )
    if capped:
        listed = ", ".join(capped[:5]) + f" and {len(capped) - 5} more pairs" * (len(capped) > 5)
        warnings.warn(
            f"more than {most_per_pair} routes lead from {listed}; only the shortest are kept",
            InputWarning,
            stacklevel=2,
        )
    return Instance.from_dict(instance.to_dict() | {"routes": routes})


def _graph(instance: Instance, network: Network) -> DiGraph:
    """A subarea is two nodes, its way in and its way out, so that no route passes through a pile."""
    import networkx

    km = dict.fromkeys((piece.id for piece in instance.equipment), 0.0) | {
        belt.equipment: belt.length for belt in network.belts
    }
    graph = networkx.DiGraph()
    for link in network.links:
        tail, head = (name if name in km else (side, name) for side, name in (("from", link.from_), ("to", link.to)))
        graph.add_edge(tail, head, km=link.length + km.get(link.to, 0.0))
    return graph


def _chains(graph: DiGraph, origin: object, end: object) -> Iterator[tuple[list[str], float]]:
    """Shortest first. Each takes polynomial time, where listing all paths could wander for ever before the first."""
    import networkx

    try:
        for path in networkx.shortest_simple_paths(graph, origin, end, weight="km"):
            yield path[1:-1], networkx.path_weight(graph, path, "km")
    except (networkx.NetworkXNoPath, networkx.NodeNotFound):
        return
