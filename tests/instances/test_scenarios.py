import json
import re

import pytest

from instances import (
    Hedged,
    InputError,
    InputWarning,
    Scenarios,
    read_hedged,
    read_scenarios,
    template,
    write_hedged,
    write_scenarios,
)
from instances.side_rules import SideRules
from tests.instances.plans import TASKS, plan

FAILURE = {"period": 2, "equipment": "Stacker", "start": 1, "end": 9}


def saved(tmp_path, scenarios, **more):
    path = tmp_path / "scenarios.json"
    path.write_text(json.dumps({"format": "ppsfp-scenarios/1", "scenarios": scenarios, **more}))
    return path


def test_a_future_has_the_instances_outages_and_rules_and_its_own(tmp_path):
    port = template().with_outages([{"period": 2, "route": "X1", "start": 10, "end": 11}])
    port = port.with_rules(SideRules.of(port.terminal, {"few": lambda model: model.changeovers.sum() <= 1}))
    path = saved(tmp_path, [{"name": "calm", "probability": 0.75}, {"probability": 0.25, "outages": [FAILURE]}])
    futures = read_scenarios(path, port).futures(port)
    assert [(chance, future.terminal.free_spans(1, 0), future.terminal.rules.names) for chance, future in futures] == [
        (0.75, [(0, 10), (11, 12)], ("few",)),
        (0.25, [(0, 1), (9, 10), (11, 12)], ("few",)),
    ]


def test_scenarios_without_probabilities_are_equally_likely_and_read_back(tmp_path):
    scenarios = Scenarios(scenarios=[{"outages": [FAILURE]}, {}, {}, {"name": "calm"}])
    write_scenarios(scenarios, tmp_path / "s.json")
    assert read_scenarios(tmp_path / "s.json", template()) == scenarios
    assert scenarios.probabilities == [0.25] * 4


def test_scenarios_are_tidied_as_instances_are(tmp_path):
    path = saved(tmp_path, [{"Name": 7, "Outages": [FAILURE | {"end": "9.5"}]}], comments=["drawn by hand"])
    with pytest.warns(InputWarning, match="'comments' is ignored"):
        (scenario,) = read_scenarios(path, template()).scenarios
    assert (scenario.name, scenario.outages[0].end) == ("7", 9.5)


@pytest.mark.parametrize(
    ("scenarios", "words"),
    [
        ([], "scenarios: is empty"),
        ([{"probability": 0.5}, {"probability": 0.4}], "sum to 0.9, not to 1"),
        ([{"probability": 1}, {}], "row 2, probability: is missing"),
        ([{"probability": 80}, {"probability": 20}], "row 1, probability: 80 is above the limit of 1"),
        ([{"probability": "half"}], "row 1, probability: 'half' is not a number"),
        ([{}, {"outages": [FAILURE | {"equipment": "Staker"}]}], "row 2, outages, item 1, equipment: unknown"),
        ([{"outages": [FAILURE | {"period": 4}]}], "period 4 is out of range"),
        ([{"outages": [FAILURE | {"end": 1}]}], "item 1, end: 1 is not after the start"),
        ([{"outages": [FAILURE | {"route": "X1"}]}], "names both"),
        ([{"outage": [FAILURE]}], "did you mean 'outages'"),
        ([{"failures": [FAILURE]}], "unknown key 'failures'"),
        ([{"outages": FAILURE}], "expected a list"),
        ([3], "expected an object"),
    ],
)
def test_a_mistake_in_a_scenario_is_named(tmp_path, scenarios, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read_scenarios(saved(tmp_path, scenarios), template())


def test_scenarios_for_another_terminal_have_no_futures():
    with pytest.raises(InputError, match="scenarios, row 2, outages, item 1, equipment: unknown equipment 'SR1'"):
        Scenarios(scenarios=[{}, {"outages": [FAILURE | {"equipment": "SR1"}]}]).futures(template())


def test_hedged_plans_read_back(tmp_path):
    plans = (plan(options={"gap": 0.1}, rules=("few",)), plan(TASKS[:1] * 10_001))
    hedged = Hedged(objective=5.0, foresight=0.0, notes=("a note",), options={"seed": 1}, plans=plans)
    write_hedged(hedged, path := tmp_path / "hedged.json")
    assert read_hedged(path, template()) == hedged
    keys = {"format", "status", "objective", "bound", "foresight", "notes", "options", "plans"}
    assert set(json.loads(path.read_text())) == keys


def test_hedged_plans_share_one_yard(tmp_path):
    plans = [plan().to_dict(), plan(allocation=[]).to_dict()]
    (path := tmp_path / "h.json").write_text(json.dumps({"format": "ppsfp-hedged/1", "plans": plans}))
    with pytest.raises(InputError, match="plans, row 2, allocation: differs"):
        read_hedged(path)


def test_nested_documents_are_json_only(tmp_path):
    with pytest.raises(InputError, match="JSON only"):
        write_hedged(Hedged(), tmp_path / "hedged.xlsx")
    assert not list(tmp_path.iterdir())
