"""Pricers behind the real master."""

import pytest

from decomp import solve
from decomp.pricing import Priced, PricerError, heaviest_stable_set, read_recording, replay
from decomp.pricing.loading import BUILT_IN
from instances import Instance, check, read_solution, write_instance
from tests.pricing.cases import Careless, Fixed, Greedy, Idle, Raising

# Five routes in a ring, each sharing a belt with the next, and each with an order that takes 5 of the 10 hours.
# No belt is overloaded, but only two routes can run at once, so 5 of the 25 hours stay owed: 500 t at 1 a tonne.
RING = Instance.model_validate(
    {
        "format": "ppsfp-instance/1",
        "name": "ring",
        "period_hours": [10],
        "products": ["ore"],
        "berths": [f"B{k}" for k in range(5)],
        "equipment": [{"id": f"belt{k}", "rate": 100} for k in range(5)],
        "subareas": [],
        "routes": [
            {"id": f"Y{k}", "berth": f"B{k}", "equipment": [f"belt{k}", f"belt{(k + 1) % 5}"]} for k in range(5)
        ],
        "supply": [{"period": 1, "product": "ore", "value": 2500}],
        "demand": [{"period": 1, "berth": f"B{k}", "product": "ore", "value": 500} for k in range(5)],
        "demand_backlog_cost": [{"value": 1}],
    }
)
OPTIMUM = 500

BROKEN = [
    (Careless(), "Careless offered a plan with a conflict"),
    (Fixed([(0, 0, 10)], bound=-1), "Fixed claimed the bound -1"),
    (Raising(), "Raising raised ZeroDivisionError: no luck"),
]


class Proving:
    def price(self, problem):
        return Priced([], bound=heaviest_stable_set(problem.route_value, problem.conflicts)[1] * problem.hours)


@pytest.mark.parametrize("pricer", [*BUILT_IN, Idle, Greedy])
def test_every_pricer_reaches_the_proven_optimum(pricer):
    result = solve(RING, pricers=[pricer], warm_start="none", threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMUM))
    assert result.bound == pytest.approx(OPTIMUM, rel=1e-4)
    assert result.statistics.pricers[getattr(pricer, "__name__", pricer)].calls > 0


@pytest.mark.parametrize(("pricer", "fault"), BROKEN)
def test_a_broken_pricer_is_named_and_the_best_plan_kept(pricer, fault):
    with pytest.raises(PricerError, match=fault) as caught:
        solve(RING, pricers=[pricer], warm_start="hierarchical", threads=1)
    result = caught.value.result
    assert not check(RING, result.solution).broken
    assert (result.bound or 0) <= OPTIMUM + 1e-6 <= result.objective + 2e-6


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("return Priced([PeriodPlan.concurrent(range(5), problem.hours)])", "offered a plan with a conflict"),
        ("return Priced([PeriodPlan.concurrent([0], problem.hours)], bound=-1)", "claimed the bound -1"),
        ("return 1 / 0", "raised ZeroDivisionError: division by zero (mine.py, line 4)"),
    ],
)
def test_the_command_names_a_broken_pricer_and_still_writes_the_plan(ppsfp, tmp_path, monkeypatch, body, fault):
    source = f"from decomp.pricing import *\nclass Mine:\n    def price(self, problem):\n        {body}\n"
    (tmp_path / "mine.py").write_text(source)
    write_instance(RING, tmp_path / "ring.json")
    command = "solve ring.json --threads 1 --pricer mine.py:Mine --out plan.json --record-pricing pricing.json"
    monkeypatch.chdir(tmp_path)
    code, output = ppsfp(*command.split())
    assert code == 1
    assert f"error: pricer Mine {fault}" in output
    plan = read_solution(tmp_path / "plan.json")
    assert plan.objective is not None
    assert not check(RING, plan).broken
    assert read_recording(tmp_path / "pricing.json")


@pytest.mark.parametrize("trust", [False, True])
def test_the_result_says_when_a_pricers_bound_was_trusted(trust):
    result = solve(RING, pricers=[Proving()], trust_pricer_bounds=trust, warm_start="none", threads=1)
    assert result.bound == pytest.approx(OPTIMUM, rel=1e-4)
    assert any("Proving" in note for note in result.solution.notes) == trust


def test_a_recorded_run_replays_with_no_master(tmp_path):
    path = tmp_path / "pricing.json"
    result = solve(RING, pricers=[Greedy()], record_pricing=path, warm_start="none", threads=1)
    [score] = replay(path, ["exact"])
    assert score.problems == result.statistics.pricers["Greedy"].calls
    assert score.optimal == score.improvable > 0


def test_statistics_count_the_columns_of_the_final_basis():
    pricers = solve(RING, pricers=[Greedy()], warm_start="none", threads=1, textbook=True).statistics.pricers
    assert 0 < pricers["Greedy"].in_basis <= pricers["Greedy"].columns
