import hashlib
import json
from collections import Counter

import numpy as np
import pytest

from decomp.cli import main
from instances import LIGHT_LOAD, InputError, example, generate, paper_instance, warnings_for


def test_the_default_terminal_is_the_papers():
    instance = example()
    kinds = Counter(piece.id[:2] for piece in instance.equipment)
    assert [kinds[kind] for kind in ("CD", "ST", "RC", "SR", "SL")] == [5, 8, 4, 3, 3]
    assert kinds.total() == 50
    assert Counter(route.id[0] for route in instance.routes) == {"X": 44, "Y": 10, "Z": 56}
    assert {(r.berth, r.equipment[-1]) for r in instance.routes if r.berth} == {
        ("B1", "SL1"),
        ("B1", "SL2"),
        ("B2", "SL3"),
    }
    terminal = instance.terminal
    assert terminal.initial_stock.tolist() == [30_000] * 40
    assert terminal.owed_cost[0, :, 0].tolist() == [10, 50]
    assert terminal.substitution_cost[1].tolist() == [0.01, 0, 0.01, 0.02, 0.03]
    assert (terminal.equipment_rate.min(), terminal.equipment_rate.max()) == (8_000, 12_000)


@pytest.mark.parametrize(
    ("number", "name", "same", "stocked", "supply"),
    [
        (1, "p01-4P5Prod", True, False, 1),
        (6, "p06-10P10Prod", True, False, 1),
        (10, "p10-8P10Prod", False, False, 1),
        (13, "p13-4P5Prod", False, True, 1),
        (21, "p21-8P5Prod", True, False, 1.5),
        (26, "p26-4P10Prod", False, False, 1.5),
        (36, "p36-10P10Prod", False, True, 1.5),
    ],
)
def test_the_36_come_in_the_papers_order(number, name, same, stocked, supply):
    instance = paper_instance(number)
    terminal = instance.terminal
    assert instance.name == name
    assert (terminal.supply >= terminal.demand.sum(axis=1)).all() == same
    assert terminal.initial_stock.any() == stocked
    assert terminal.supply.sum() / terminal.demand.sum() == pytest.approx(supply, abs=0.01)
    assert instance.routes == paper_instance(1).routes
    assert warnings_for(instance) == []


def test_a_seed_repeats_and_another_differs():
    assert generate(seed=3, outages=2) == generate(seed=3, outages=2)
    assert generate(seed=3).routes != generate(seed=4).routes
    assert generate(seed=3).demand != generate(seed=4).demand


def test_the_load_and_the_outages_are_as_asked():
    terminal = generate(periods=100, load=0.85, outages=7).terminal
    assert terminal.demand.sum() / 100 == pytest.approx(0.85 * 3 * 8_000 * 12, rel=0.03)
    assert np.count_nonzero(terminal.available_hours < 12) == 7


@pytest.mark.parametrize(
    ("options", "subareas", "routes"),
    [
        ({"subareas": 1, "berths": 1, "loaders": 1, "products": 1, "periods": 1}, 1, 3),
        ({"subareas": 8, "routes": 24, "stackers": 4, "dumpers": 1}, 8, 24),
        ({"subareas": 400, "berths": 20}, 400, 1_100),
        ({"terminals": 10}, 400, 1_100),
    ],
)
def test_every_size_has_a_way_into_and_out_of_each_subarea(options, subareas, routes):
    instance = generate(**options)
    assert (len(instance.subareas), len(instance.routes)) == (subareas, routes)
    assert warnings_for(instance) == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"periods": 0}, "periods must be at least 1"),
        ({"routes": 79}, "routes must be at least 80"),
        ({"loaders": 1}, "loaders must be at least 2"),
        ({"initial_stock": 1.5}, "initial stock must be at most 1"),
        ({"load": float("nan")}, "load must be"),
        ({"outages": 1_000}, "outages must be at most 188"),
        ({"layout": "ring"}, "layout must be one of paper, mesh, tangle, assembly"),
        ({"belts": 9}, "belts is not an option of the paper layout"),
        ({"layout": "mesh", "routes": 71}, "routes must be at least 72"),
        ({"layout": "mesh", "belts": 2}, "belts must be at least 3"),
        ({"layout": "tangle", "loaders": 2}, "loaders is not an option of the tangle layout"),
        ({"layout": "tangle", "belts": 0}, "belts must be at least 3"),
        ({"layout": "assembly", "load": 0.5}, "load is not an option of the assembly layout"),
        ({"layout": "assembly", "periods": 10}, "periods must be at least 11"),
        ({"failures": 51}, "failures must be at most 50"),
        ({"terminals": 100_000}, "more than the limit"),
        ({"periods": 2_000, "products": 400}, "periods × products × routes"),
    ],
)
def test_impossible_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        generate(**options)


def test_a_seed_gives_the_instance_that_it_always_gave():
    """The digest is of an instance that results have been published on."""
    drawn = generate(seed=3, outages=5, load=0.85, initial_stock=0.3, same_products=False, surplus=0.5).to_dict()
    tables = [drawn[key] for key in ("name", "routes", "equipment", "subareas", "supply", "demand", "available_hours")]
    assert hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).hexdigest()[:12] == "df779677fd19"


def test_the_light_load_changes_only_the_tonnes():
    standard, light = paper_instance(14), paper_instance(14, load=LIGHT_LOAD)
    assert (light.name, light.routes) == ("p14-4P10Prod-load0.25", standard.routes)
    assert light.terminal.demand == pytest.approx(standard.terminal.demand * 0.25 / 0.55, abs=100)


@pytest.mark.parametrize(("routes", "belts"), [(72, 12), (120, 15), (180, 18), (240, 21), (360, 24)])
def test_every_route_of_a_mesh_crosses_three_transfer_belts(routes, belts):
    instance = generate(layout="mesh", routes=routes, periods=20, load=0.5)
    assert len(instance.routes) == routes
    assert {tuple(piece[:2] for piece in route.equipment[1:-1]) for route in instance.routes} == {("TB",) * 3}
    assert sum(piece.id.startswith("TB") for piece in instance.equipment) == belts
    assert instance.terminal.demand.sum() / 20 == pytest.approx(0.5 * belts / 3 * 10_000 * 12, rel=0.06)
    assert warnings_for(instance) == []


def test_ten_routes_of_a_tangle_can_run_at_once():
    instance = generate(layout="tangle", belts=42)
    assert (len(instance.routes), len(instance.subareas), len(instance.berths)) == (336, 42, 21)
    most = 0
    for first in range(len(instance.routes)):
        taken, running = set(), 0
        for route in instance.routes[first:] + instance.routes[:first]:
            if taken.isdisjoint(route.equipment):
                taken, running = taken | set(route.equipment), running + 1
        most = max(most, running)
    assert 10 <= most <= 14
    assert warnings_for(instance) == []


def test_each_ship_of_a_cargo_assembly_is_a_product_that_arrives_before_it():
    instance = generate(layout="assembly", products=30, seed=1)
    terminal = instance.terminal
    ordered = terminal.demand.sum(axis=1)
    assert (np.count_nonzero(ordered, axis=0) == 1).all()
    assert terminal.supply.sum(axis=0) == pytest.approx(ordered.sum(axis=0))
    assert not terminal.supply[ordered.cumsum(axis=0) > 0].any()
    assert ordered.sum() > 3 * 12 * 56_000  # the yard has to turn over
    assert instance.stock_rule == "strict"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("--number 2 --load light", lambda: paper_instance(2, load=0.25)),
        (
            "--layout mesh --routes 90 --belts 9 --load 0.7",
            lambda: generate(layout="mesh", routes=90, belts=9, load=0.7),
        ),
    ],
)
def test_the_command_passes_on_the_layout_and_the_load(line, expected, capsys):
    with pytest.raises(SystemExit):
        main(["generate", *line.split()])
    assert json.loads(capsys.readouterr().out) == expected().to_dict()


@pytest.mark.parametrize("layout", ["paper", "mesh", "tangle", "assembly"])
def test_failures_add_timed_outages_and_change_nothing_else(layout):
    calm, failing = (generate(layout=layout, periods=12, outages=2, failures=count) for count in (0, 3))
    assert Counter(row.period for row in failing.outages) == dict.fromkeys(range(1, 13), 3)
    assert all(0 <= row.start < calm.period_hours[0] and row.start < row.end for row in failing.outages)
    assert failing.to_dict() | {"outages": []} == calm.to_dict() | {"outages": []}
