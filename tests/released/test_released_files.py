"""The files in this folder were written, or read, by a release. Each must keep opening whole: never rewrite one."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from decomp import solve, verify
from decomp.cli import main
from decomp.failures import Reliability, read_reliability
from decomp.pricing import read_recording
from decomp.study.bench import load_records
from decomp.study.bounds import Bounds, ManyBounds, Row
from heuristics.sequencing import read_tasks
from instances import check, read_hedged, read_instance, read_network, read_scenarios, read_solution, with_routes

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


def test_an_instance_with_ships_and_set_ups_and_its_plan_open_whole():
    instance = read_instance(HERE / "harbour.json")
    solution = read_solution(HERE / "harbour_plan.json", instance)
    assert holds(instance.to_dict(), stored("harbour.json"))
    assert holds(solution.to_dict(), stored("harbour_plan.json"))
    assert check(instance, solution).ok


def test_a_certificate_still_proves_its_bound():
    bound = verify.verify(stored("port.json"), verify.read(HERE / "certificate.json.gz"))
    assert float(bound) == pytest.approx(stored("plan.json")["objective"])


def test_a_table_of_reliability_opens_whole():
    table = read_reliability(HERE / "reliability.csv", read_instance(HERE / "port.json"))
    assert table == [Reliability(80, 6, equipment="Loader"), Reliability(150, 2, route="X1")]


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


def test_a_line_of_bench_records_opens_whole():
    [record], line = load_records(HERE / "bench_lines"), stored("bench_lines/records.jsonl")
    assert holds(record.model_dump(mode="json") | {"key": line["key"]}, line)


def test_a_table_of_many_bounds_keeps_its_fields():
    document = stored("many_bounds.json")
    tables = [Bounds(**own | {"rows": tuple(Row(**row) for row in own["rows"])}) for own in document["instances"]]
    assert holds(json.loads(ManyBounds(tuple(tables)).to_json()), document)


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


def test_scenarios_and_their_hedged_plans_open_whole():
    instance = read_instance(HERE / "port.json")
    scenarios, hedged = read_scenarios(HERE / "scenarios.json", instance), read_hedged(HERE / "hedged.json", instance)
    assert holds(scenarios.to_dict(), stored("scenarios.json"))
    assert holds(hedged.to_dict(), stored("hedged.json"))
    for (_, future), plan in zip(scenarios.futures(instance), hedged.plans, strict=True):
        assert check(future, plan).ok


def test_a_stress_result_keeps_its_keys_and_columns(tmp_path):
    inputs = [str(HERE / name) for name in ("port.json", "plan.json", "scenarios.json")]
    outputs = [f"--out={tmp_path / name}" for name in ("stress.json", "stress.csv")]
    with pytest.raises(SystemExit):
        main(["stress", *inputs, *outputs, "--jobs", "1", "--quiet"])
    written, released = stored(tmp_path / "stress.json"), stored("stress.json")
    assert written.keys() >= released.keys()
    assert holds(written, {key: released[key] for key in ("format", "instance", "planned")})
    for table in ("pieces", "scenarios"):
        assert written[table][0].keys() >= released[table][0].keys()
    new, old = (list(csv.DictReader((at / "stress.csv").read_text().splitlines())) for at in (tmp_path, HERE))
    assert new[0].keys() >= old[0].keys()
    assert holds(new, [{key: row[key] for key in ("format", "scenario", "failures")} for row in old])


def test_a_checkpoint_goes_on_to_its_proof_with_all_that_it_had_learnt(tmp_path):
    instance, before = read_instance(HERE / "mesh.json"), stored("checkpoint.json")["content"]
    file = shutil.copy(HERE / "checkpoint.json", tmp_path)
    options = {"checkpoint": file, "resume": True, "threads": 1, "gap": 0}

    stopped = solve(instance, node_limit=1, **options)
    assert next(moment.bound for moment in stopped.trace if moment.event == "bound") == pytest.approx(before["bound"])
    assert stopped.objective <= before["plans"][0]["objective"]
    learnt, kept = before["knowledge"], stored(file)["content"]["knowledge"]
    assert len(kept["columns"]) >= len(learnt["columns"]) == 38
    assert len(kept["cuts"][0][-1]) >= len(learnt["cuts"][0][-1]) == 3

    shutil.copy(HERE / "checkpoint.json", tmp_path)
    proved = solve(instance, **options)
    assert (proved.status, proved.objective) == ("optimal", pytest.approx(3_417_540.86, abs=0.01))


def test_a_checkpoint_under_a_side_rule_still_knows_that_rule(tmp_path):
    rules = {"shifts": lambda model: model.hours.sum(axis=(1, 2)) - 1 <= model.terminal.period_hours}
    file = shutil.copy(HERE / "ruled_checkpoint.json", tmp_path)
    result = solve(read_instance(HERE / "port.json"), rules=rules, checkpoint=file, resume=True, threads=1)
    assert (result.status, result.statistics.iterations) == ("optimal", 0)
    assert result.objective == pytest.approx(stored("ruled_checkpoint.json")["content"]["plans"][0]["objective"])
