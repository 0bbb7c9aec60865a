"""The files in this folder were written, or read, by version 0.1.0. Each must keep opening whole: never rewrite one."""

import json
from pathlib import Path

import pytest

from decomp.cli import main
from decomp.pricing import read_recording
from decomp.study.bench import load_records
from decomp.study.bounds import Bounds, Row
from heuristics.sequencing import read_tasks
from instances import check, read_instance, read_network, read_solution, with_routes

pytestmark = pytest.mark.filterwarnings("error")
HERE = Path(__file__).parent


def stored(name):
    return json.loads((HERE / name).read_text())


def holds(found, expected):
    """Whether everything expected is there. Later versions may add keys."""
    if isinstance(expected, dict):
        return all(key in found and holds(found[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == expected


@pytest.mark.parametrize("form", [".json", ".xlsx", ""])
def test_an_instance_and_its_plan_open_whole(form):
    instance = read_instance(HERE / f"port{form}")
    solution = read_solution(HERE / f"plan{form}", instance)
    assert holds(instance.to_dict(), stored("port.json"))
    assert holds(solution.to_dict(), stored("plan.json"))
    assert check(instance, solution).ok


def test_a_network_gives_its_routes():
    instance = read_instance(HERE / "port.json")
    routed = with_routes(instance, read_network(HERE / "network.json", instance))
    assert sorted(route.equipment for route in routed.routes) == sorted(route.equipment for route in instance.routes)


def test_a_recording_opens_whole():
    problems = [(p.hours, p.threshold, p.route_value.tolist()) for p in read_recording(HERE / "recording.json")]
    assert problems == [(p["hours"], p["threshold"], p["route_value"]) for p in stored("recording.json")["problems"]]


def test_a_bench_record_opens_whole():
    [record], [path] = load_records(HERE / "bench"), (HERE / "bench").glob("*.json")
    assert holds(record.model_dump(mode="json"), stored(path))


def test_a_table_of_bounds_keeps_its_fields():
    document = stored("bounds.json")
    table = Bounds(document["instance"], tuple(Row(**row) for row in document["rows"]))
    assert holds(json.loads(table.to_json()), document)


def test_tasks_open_whole_and_their_schedule_keeps_its_keys(tmp_path):
    hours, conflicts = read_tasks(HERE / "tasks.json")
    assert (hours.tolist(), conflicts.sum(axis=0).tolist()) == ([3.5, 2, 1], [1, 2, 1])
    with pytest.raises(SystemExit):
        main(["sequence", str(HERE / "tasks.json"), "--out", str(tmp_path / "schedule.json")])
    written, released = stored(tmp_path / "schedule.json"), stored("schedule.json")
    assert written.keys() >= released.keys()
    assert holds(written, {key: released[key] for key in ("format", "status", "makespan", "bound", "options")})
