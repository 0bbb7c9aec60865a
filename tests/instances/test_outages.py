import re

import numpy as np
import pytest

from instances import InputError, Instance, Outage, check, read_instance, template, with_routes, write_instance
from instances.network import Network
from tests.instances.plans import plan
from tests.instances.saved import folder_with

CALM = Instance.from_dict(template().to_dict() | {"outages": []})  # periods of 12, 12 and 8 hours


def spans(instance):
    terminal = instance.terminal
    return [
        [(a, b, [terminal.routes[r] for r in np.flatnonzero(out)]) for a, b, out in cut] for cut in terminal.outages
    ]


def test_an_outage_is_cut_at_the_ends_of_periods():
    port = CALM.with_outages([Outage(period=1, equipment="Reclaimer", start=10, end=1e15)])
    assert spans(port) == [[(10, 12, ["Z1", "Z2"])], [(0, 12, ["Z1", "Z2"])], [(0, 8, ["Z1", "Z2"])]]
    assert spans(CALM.with_outages([Outage(period=1, route="Y1", start=13, end=24)])) == [[], [(1, 12, ["Y1"])], []]
    assert spans(CALM.with_outages([Outage(period=3, route="Y1", start=8, end=9)])) == []


def test_rounding_leaves_no_sliver():
    port = CALM.model_copy(update={"period_hours": (0.1, 0.2, 8.0)}).with_outages(
        [
            Outage(period=1, route="X1", start=0, end=0.3),  # 0.1 + 0.2 is a little more than 0.3
            Outage(period=1, route="X2", start=0.3, end=4.4),
            Outage(period=3, route="X2", start=4.1 + 1e-12, end=8 - 1e-12),
        ]
    )
    assert [len(port.terminal.stretches(t)) for t in range(3)] == [1, 1, 1]
    assert [[port.terminal.free_spans(t, r) for t in range(3)] for r in (0, 1)] == [
        [[], [], [(0, 8)]],
        [[(0, 0.1)], [(0, 0.2)], []],
    ]


@pytest.mark.parametrize("seed", range(4))
def test_the_checker_and_the_free_spans_agree_with_hours_counted_from_the_start(seed):
    rng, opens, routes = np.random.default_rng(seed), [0, 12, 24], {route.id: route for route in CALM.routes}
    outcomes = set()
    for _ in range(40):
        rows = []
        for start in rng.integers(0, 16, size=2).tolist():
            key, names = ("route", list(routes)) if rng.random() < 0.5 else ("equipment", CALM.terminal.equipment)
            end = start + int(rng.integers(1, 9))
            rows.append(Outage(period=int(rng.integers(1, 4)), start=start, end=end, **{key: rng.choice(names)}))
        port = CALM.with_outages(rows)
        hit = {
            (task.period, task.route)
            for task in plan().tasks
            for row in rows
            if (row.route == task.route or row.equipment in routes[task.route].equipment)
            and opens[row.period - 1] + row.start < opens[task.period - 1] + task.start + task.hours
            and opens[row.period - 1] + row.end > opens[task.period - 1] + task.start
        }
        found = {(broken.rule, broken.period, broken.detail.split()[0]) for broken in check(port, plan()).broken}
        assert found == {("outage", *task) for task in hit}
        for task in plan().tasks:
            free = port.terminal.free_spans(task.period - 1, list(routes).index(task.route))
            assert any(a <= task.start <= b - task.hours for a, b in free) != ((task.period, task.route) in hit)
        outcomes.add(bool(hit))
    assert outcomes == {True, False}


@pytest.mark.parametrize(("start", "ok"), [(4 - 5e-7, True), (4 - 2e-6, False)])
def test_a_task_may_touch_an_outage_within_the_tolerance(start, ok):
    assert check(CALM.with_outages([Outage(period=1, route="Z1", start=start, end=5)]), plan()).ok == ok


@pytest.mark.parametrize("name", ["a.json", "a.xlsx", "a/", "a.csv"])
def test_outages_read_back_from_every_form(tmp_path, name):
    port = template().with_outages([Outage(period=1, route="Y1", start=0.1, end=16.5)])
    write_instance(port, path := f"{tmp_path}/{name}")
    assert read_instance(path).to_dict() == port.to_dict()


def test_an_instance_without_outages_is_written_without_the_table():
    assert "outages" not in Instance(period_hours=[1], products=["ore"]).with_outages([]).to_dict()


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("1,Staker,,1,2", "row 2, equipment (cell B2): unknown equipment 'Staker'; did you mean 'Stacker'?"),
        ("1,,X9,1,2", "row 2, route (cell C2): unknown route 'X9'"),
        ("1,Stacker,X1,1,2", "row 2: names both the equipment 'Stacker' and the route 'X1'"),
        ("1,,,1,2", "row 2: an outage needs a piece of equipment or a route"),
        ("1,Stacker,,7,3", "row 2, end (cell E2): 3 is not after the start, 7"),
        ("1,Stacker,,-1,3", "start (cell D2): -1 must not be negative"),
        ("1,Stacker,,1,", "end (cell E2): is missing"),
        (",Stacker,,1,2", "period (cell A2): is missing"),
        ("4,Stacker,,1,2", "period 4 is out of range"),
    ],
)
def test_a_mistake_in_an_outage_is_named_with_its_cell(tmp_path, row, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read_instance(folder_with(tmp_path, outages=f"period,equipment,route,start,end\n{row}\n"))


def test_new_routes_do_not_inherit_the_outage_of_an_old_one_with_their_name():
    with pytest.raises(InputError, match="names the route 'X1'"):
        with_routes(CALM.with_outages([Outage(period=1, route="X1", start=0, end=1)]), Network(links=[]))
