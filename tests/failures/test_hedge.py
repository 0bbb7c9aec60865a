import json
import math
from itertools import product

import numpy as np
import pytest

from decomp import solve
from decomp.api import prepare
from decomp.cli import main
from decomp.failures import draw_scenarios, hedge, hedging, stress
from decomp.plans import plan_search
from instances import InputError, Scenario, Scenarios, check, read_hedged, write_instance, write_scenarios
from tests.drawn import draw_terminal
from tests.worked import direct, port, reclaim, stack

# S holds 500 t of A, which a ship takes in period 1. In period 2, 300 t of B arrive, and wait at 2 a tonne unless S
# changes over. With the reclaimer out all through period 1, the pile is still there.
SWAP = port(
    stack(),
    reclaim(),
    periods=2,
    piles={"S": ("A", 500)},
    arrive=[(2, "B", 300)],
    order=[(1, "N", "A", 500)],
)
CALM = Scenario(probability=0.9)
OUT = Scenario(probability=0.1, outages=[{"period": 1, "equipment": "reclaimer", "start": 0, "end": 10}])
FUTURES = Scenarios(scenarios=(CALM, OUT))


def costs_by_yard(instance, scenarios, method):
    """[yard, scenario], by ordinary runs with each yard in turn as a side rule."""
    periods, subareas, products = instance.terminal.capacity.shape
    table = []
    for yard in product(range(-1, products), repeat=periods * subareas):
        held = (np.reshape(yard, (periods, subareas, 1)) == np.arange(products)).astype(float)

        def given(model, held=held):
            yield model.held == held

        options = {"rules": [given], "gap": 0, "threads": 1, "warm_start": "none"}
        results = [solve(own, method, **options) for _, own in scenarios.futures(instance)]
        assert {result.status for result in results} <= {"optimal", "infeasible"}
        table.append([math.inf if result.objective is None else result.objective for result in results])
    return np.array(table)


def assert_checked(instance, scenarios, hedged):
    futures = scenarios.futures(instance)
    verdicts = [check(own, plan) for (_, own), plan in zip(futures, hedged.plans, strict=True)]
    assert all(verdict.ok for verdict in verdicts)
    assert hedged.objective == pytest.approx(np.dot(scenarios.probabilities, [v.cost.total for v in verdicts]))


@pytest.mark.parametrize(("seed", "method"), [(4, "original"), (9, "original"), (7, "bnp")])
def test_hedging_finds_the_best_of_all_yards(seed, method):
    instance = draw_terminal(seed)
    scenarios = draw_scenarios(instance, 2, mtbf=12, mttr=5, seed=seed)
    table = costs_by_yard(instance, scenarios, method)
    for options in ({}, {"warm_start": "none", "heuristics": []}):
        hedged = hedge(instance, scenarios, gap=0, threads=1, **options)
        assert_checked(instance, scenarios, hedged)
        assert hedged.status == "optimal"
        assert [hedged.objective, hedged.bound] == pytest.approx([table.mean(axis=1).min()] * 2)
        assert [hedged.foresight, hedged.foresight_bound] == pytest.approx([table.min(axis=0).mean()] * 2)
        assert hedged.unhedged is None or np.isclose(table.mean(axis=1), hedged.unhedged).any()


def test_the_yard_for_no_failure_may_leave_a_scenario_with_no_plan():
    hedged = hedge(SWAP, FUTURES, threads=1)
    assert_checked(SWAP, FUTURES, hedged)
    assert hedged.objective == pytest.approx(0.9 * 600 + 0.1 * 5600)
    assert hedged.foresight == pytest.approx(0.1 * 5600)
    assert hedged.unhedged is None
    assert hedged.notes == ("In scenario 2 with the yard planned for no failure, there is no plan.",)
    tried = stress(SWAP, hedged, FUTURES, keep_yard=True, jobs=1)
    assert tried.mean == pytest.approx(hedged.objective)


def test_the_unhedged_yard_is_priced_in_every_scenario():
    """With the belt out, A must pass through S, which the plan for no failure gives to 100 t of B."""
    terminal = port(direct(), stack(), reclaim(), arrive=[(1, "A", 500), (1, "B", 100)], order=[(1, "N", "A", 500)])
    belt_out = Scenario(outages=[{"period": 1, "equipment": "belt", "start": 0, "end": 10}])
    hedged = hedge(terminal, Scenarios(scenarios=(Scenario(), belt_out)), threads=1)
    assert [hedged.objective, hedged.foresight] == pytest.approx([200, 100])
    assert [hedged.unhedged, hedged.unhedged_bound] == pytest.approx([3000, 3000])


def test_the_search_alone_plans_for_a_single_scenario_and_not_for_the_terminal_without_it():
    alone = Scenarios(scenarios=(Scenario(outages=OUT.outages),))
    run = prepare(SWAP, "bnp", [], futures=alone.futures(SWAP), threads=1)
    search = plan_search(run, 0)
    for _ in range(20):
        search.step()
    assert run.ledger.incumbent.objective == pytest.approx(5600)
    assert hedge(SWAP, alone, threads=1).objective == pytest.approx(5600)


def test_a_side_rule_holds_in_every_scenario():
    def on_time(model):
        yield model.owed.sum() <= 0

    def nothing_stacked(model):
        yield model.hours[:, 0].sum() <= 0

    assert hedge(SWAP, FUTURES, rules=[on_time], threads=1).status == "infeasible"
    hedged = hedge(SWAP, FUTURES, rules=[nothing_stacked], threads=1)
    assert hedged.foresight == pytest.approx(0.9 * 600 + 0.1 * 5600)
    assert hedged.plans[0].rules == ("nothing_stacked",)


def test_a_run_that_is_stopped_at_once_keeps_checked_plans():
    hedged = hedge(SWAP, FUTURES, callback=lambda _: True, threads=1)
    assert hedged.status == "interrupted"
    assert_checked(SWAP, FUTURES, hedged)
    assert hedged.foresight_bound <= 0.1 * 5600


def test_other_methods_and_arguments_are_refused():
    with pytest.raises(InputError, match="branch-and-price only"):
        hedge(SWAP, FUTURES, method="original")
    with pytest.raises(InputError, match="Instance and Scenarios"):
        hedge(SWAP, [CALM])


def test_the_command_writes_the_plans_and_spares_its_inputs(tmp_path, capsys):
    paths = [str(tmp_path / name) for name in ("port.json", "futures.json", "hedged.json")]
    write_instance(SWAP, paths[0])
    write_scenarios(FUTURES, paths[1])

    def code(out):
        with pytest.raises(SystemExit) as ended:
            main(["hedge", *paths[:2], "--threads", "1", "--quiet", "--out", out])
        return ended.value.code

    assert code(paths[2]) == 0
    assert "expected cost 1,100" in capsys.readouterr().out
    assert_checked(SWAP, FUTURES, read_hedged(paths[2], SWAP))
    assert [plan["bound"] for plan in json.loads((tmp_path / "hedged.json").read_text())["plans"]] == [None, None]
    assert code(paths[1]) == code(str(tmp_path / "hedged.xlsx")) == 2


def test_the_search_alone_comes_near_the_proved_optimum():
    instance = draw_terminal(7)
    scenarios = draw_scenarios(instance, 2, mtbf=12, mttr=5, seed=7)
    run = prepare(instance, "bnp", [], futures=scenarios.futures(instance), threads=1)
    search = plan_search(run, 0)
    for _ in range(150):
        search.step()
    assert run.ledger.incumbent.objective == pytest.approx(hedge(instance, scenarios, threads=1).objective, rel=1e-2)


def test_with_no_time_for_runs_every_scenario_still_has_an_unhedged_cost(monkeypatch):
    monkeypatch.setattr(hedging.Hedging, "_turns", lambda *_: iter(()))
    many = Scenarios(scenarios=(Scenario(), Scenario(outages=OUT.outages)) * 3)
    hedged = hedge(SWAP, many, threads=1)
    assert hedged.unhedged is None  # The pile outlasts its changeover, so that yard has no plan.
    assert any("no plan was found in time" in note for note in hedged.notes)
    late = Scenario(outages=[{"period": 2, "equipment": "reclaimer", "start": 0, "end": 5}])
    hedged = hedge(SWAP, Scenarios(scenarios=(Scenario(), late) * 3), threads=1)
    assert hedged.unhedged == pytest.approx(solve(SWAP, threads=1).solution.objective)
