import json
from itertools import pairwise, permutations
from pathlib import Path
from random import Random

import pytest

import instances
from instances import InputError, InputWarning, Instance, Network, read_network, template, with_routes

BELTS = Path(instances.__file__).with_name("templates") / "belts.json"


def terminal(pieces):
    equipment = [{"id": piece, "rate": 100 + k} for k, piece in enumerate(pieces)]
    return Instance(period_hours=[1], products=["ore"], berths=["B"], subareas=[{"id": "S"}], equipment=equipment)


def network(pairs, **more):
    return Network(links=[{"from": a, "to": b, "length": 1} for a, b in pairs], **more)


def test_the_rate_is_the_slowest_pieces_and_the_cost_follows_the_length():
    routes = with_routes(template(), read_network(BELTS, template())).routes
    assert [(route.id, route.rate) for route in routes] == [
        ("X1", 8000),
        ("X2", 8000),
        ("Y1", 8000),
        ("Z1", 8500),
        ("Z2", 8500),
    ]
    assert [route.cost for route in routes] == pytest.approx(
        [0.01 * km for km in (0.8, 0.8 + 0.2, 0.8 + 1.5 + 1.2, 1.2, 0.2 + 1.2)]
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_routes_are_those_found_by_trying_every_order(seed):
    random, pieces = Random(seed), "abcde"
    possible = [
        *permutations(pieces, 2),
        *((a, b) for a in ("reception", "S") for b in pieces),
        *((a, b) for a in pieces for b in "SB"),
    ]
    links = random.sample(possible, 20)
    expected = {
        (subarea, berth, chain)
        for origin, end, subarea, berth in [
            ("reception", "S", "S", None),
            ("reception", "B", None, "B"),
            ("S", "B", "S", "B"),
        ]
        for length in range(1, 6)
        for chain in permutations(pieces, length)
        if all(link in links for link in pairwise((origin, *chain, end)))
    }
    routes = with_routes(terminal(pieces), network(links), most_per_pair=1_000).routes
    assert {(route.subarea, route.berth, route.equipment) for route in routes} == expected


def test_a_dense_network_keeps_the_shortest_and_says_so():
    pieces = [f"M{k}" for k in range(25)]
    links = [("reception", "M0"), ("M1", "B"), *permutations(pieces, 2)]
    with pytest.warns(InputWarning, match="more than 5 routes lead from reception to B"):
        routes = with_routes(terminal(pieces), network(links), most_per_pair=5).routes
    assert [len(route.equipment) for route in routes] == [2, 3, 3, 3, 3]


@pytest.mark.filterwarnings("error")
def test_a_dense_dead_end_is_not_searched_through():
    pieces = [f"M{k}" for k in range(25)]
    links = [("reception", "M0"), ("M0", "B"), *permutations(pieces, 2)]
    assert len(with_routes(terminal(pieces), network(links), most_per_pair=1).routes) == 1


def test_a_network_may_be_csv(tmp_path):
    (tmp_path / "network.csv").write_text("key;value\nformat;ppsfp-network/1\ncost per km;0,5\n")
    (tmp_path / "links.csv").write_text("From;To;Length\nreception;a;1,5\na;B;\n")
    (route,) = with_routes(terminal("a"), read_network(tmp_path, terminal("a"))).routes
    assert (route.berth, route.cost) == ("B", 0.75)


def test_every_bad_link_is_named(tmp_path):
    data = json.loads(BELTS.read_text())
    pairs = [("Dumpr", "Quay"), ("Pier", "Quay"), ("North", "Pier"), ("Quay", "Loader")]
    data["links"] += [{"from": a, "to": b} for a, b in pairs]
    (tmp_path / "belts.json").write_text(json.dumps(data))
    with pytest.raises(InputError) as caught:
        read_network(tmp_path / "belts.json", template())
    causes = ["did you mean 'Dumper'?", "no ore goes from 'Pier'", "must join equipment", "is repeated"]
    for row, (line, cause) in enumerate(zip(str(caught.value).splitlines(), causes, strict=True), 12):
        assert f"links, row {row}" in line
        assert cause in line
