"""Plug-ins that keep their contracts: each is at work in the tree, is counted, and changes no optimum."""

from pathlib import Path

import numpy as np
import pytest

from decomp import solve
from decomp.plugins import MostFractional, ReliabilityBranching
from decomp.pricing import Priced
from decomp.pricing.chain import PricerChain
from instances import InputError
from tests.bnp.reference import BARE, assert_solved, crowded, crowded_optimum
from tests.plugins import mine
from tests.pricing.cases import Greedy

MINE = Path(mine.__file__)
KINDS = {
    "Halfway": ("stabiliser", lambda own: {"stabiliser": own, "without": "links-on-demand"}),
    "Cliques": ("separator", lambda own: {"separators": [own, "history"], "without": "equipment-rows"}),
    "OnCounts": ("branching rule", lambda own: {"branching": [own, "most-fractional"]}),
    "Rounding": ("heuristic", lambda own: {"heuristics": [own]}),
}


def test_scips_tree_proves_a_default_run_and_calls_the_users_plug_ins_below_the_root():
    moments = []
    priced_at, depths = [], []

    class Pricer:
        def price(self, problem):
            priced_at.append(moments[-1].nodes)
            return Priced([])

    class Rule:
        def branch(self, node):
            depths.append(node.depth)

    result = solve(crowded(0), pricers=[Pricer()], branching=[Rule(), "reliability"], callback=moments.append)
    assert (result.status, result.solution.bound_source) == ("optimal", "branch-and-price")
    assert result.statistics.root_bound < result.bound
    assert result.statistics.nodes >= sum(moment.event == "node" for moment in moments) > len(depths) > 1
    assert max(priced_at) > 1
    assert max(depths) > 0


@pytest.mark.parametrize("by_file", [False, True])
@pytest.mark.parametrize("name", KINDS)
def test_a_plug_in_is_at_work_and_in_the_statistics(name, by_file):
    kind, options = KINDS[name]
    result = solve(crowded(0, products=3), **BARE | options(f"{MINE}:{name}" if by_file else getattr(mine, name)()))
    assert_solved(result, crowded_optimum(0), notes=kind == "separator")
    statistics = result.statistics.plugins[kind][name]
    assert min(statistics.calls, statistics.seconds, statistics.effect) > 0
    assert f"{name}: {statistics.calls} calls" in str(result)
    assert all(note.startswith("The bound rests on the cuts of separator Cliques") for note in result.solution.notes)


@pytest.mark.parametrize("rule", ["reliability", "pseudocost", "most-fractional", None])
def test_each_branching_rule_reaches_the_optimum_and_so_does_scips_own(rule):
    assert_solved(solve(crowded(1, products=3), branching=[rule] if rule else [], **BARE), crowded_optimum(1))


@pytest.mark.parametrize("heuristic", ["dive", "restricted-master"])
def test_a_heuristic_of_column_generation_finds_a_plan_at_the_root(heuristic):
    result = solve(crowded(0, products=3), **BARE | {"heuristics": [heuristic]})
    assert_solved(result, crowded_optimum(0))
    assert result.statistics.plugins["heuristic"][heuristic].effect > 0
    assert next(moment.nodes for moment in result.trace if moment.event == "plan") == 1


@pytest.mark.parametrize("seed", range(3))
def test_random_branches_on_sums_lose_no_plan(seed):
    class Random:
        random = np.random.default_rng(seed)

        def branch(self, node):
            model, (periods, subareas, _) = node.model, node.values.held.shape
            t, s = self.random.integers(periods), self.random.integers(subareas)
            expression = model.held[t, :, self.random.integers(3)].sum() - model.changeovers[t, s]
            if node.depth < 3 and 0.05 < node.value(expression) % 1 < 0.95:
                assert min(node.try_branch(expression, 10)) >= 0
                return expression
            return None

    result = solve(crowded(seed, products=3), branching=[Random(), ReliabilityBranching()], without="cuts", **BARE)
    assert_solved(result, crowded_optimum(seed))
    assert result.statistics.plugins["branching rule"]["Random"].effect > 0


def test_a_stabiliser_that_answers_nonsense_changes_no_optimum():
    class Noise:
        def stabilise(self, duals):
            return np.random.default_rng(duals.mispricings).normal(size=duals.route_value.shape)

    result = solve(crowded(0, products=3), stabiliser=Noise, without="links-on-demand", **BARE)
    assert_solved(result, crowded_optimum(0))
    assert result.statistics.mispricings > 0


@pytest.mark.parametrize("interval", [0, 1])
def test_the_exact_pricer_runs_only_when_the_others_find_nothing_or_for_the_bound(interval, monkeypatch):
    price, found = PricerChain.price, []

    def watched(self, *given, **named):
        offer = price(self, *given, **named)
        found.append(any(column.pricer == "Greedy" for column in offer.columns))
        return offer

    monkeypatch.setattr(PricerChain, "price", watched)
    options = {"pricers": [Greedy()], "textbook": True, "parameters": {"pricing.bound_interval": interval}}
    result = solve(crowded(0, load=1.2), **BARE | options)
    bounded = [moment.lagrangian is not None for moment in result.trace if moment.event == "iteration"]
    assert any(found)
    assert result.statistics.pricers["exact"].calls == (len(found) if interval else found.count(False))
    assert all(bounded) == bool(interval)


@pytest.mark.parametrize(
    "scip", [{"branching/relpscost/priority": 900_000}, {"nodeselection/dfs/stdpriority": "2000000"}]
)
def test_scips_own_rules_can_take_over(scip):
    instance, options = crowded(0, products=3), BARE | {"branching": [MostFractional()]}
    result = solve(instance, scip=scip, **options)
    assert_solved(result, crowded_optimum(0))
    assert [m.master for m in result.trace] != [m.master for m in solve(instance, **options).trace]
    assert result.solution.options["scip"] == scip


@pytest.mark.parametrize(
    ("scip", "cause"),
    [
        ({"misc/allowstrongdualreds": True}, "could make the bound false"),
        ({"presolving/maxrounds": 5}, "could make the bound false"),
        ({"separating/gomory/freq": 1}, "could make the bound false"),
        ({"pricing/abortfac": 3}, "could make the bound false"),
        ({"numerics/feastol": 0.1}, "could make the bound false"),
        ({"limits/gap": 0.5}, "use the run's own limits"),
        ({"lp/pricng": "d"}, "did you mean 'lp/pricing'"),
        ({"separating/maxrounds": "many"}, "cannot be 'many'"),
    ],
)
def test_a_parameter_of_scip_is_refused_with_the_cause(scip, cause):
    with pytest.raises(InputError, match=cause):
        solve(crowded(0), scip=scip, **BARE)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"stabiliser": "smothing"}, "none has this name.*smoothing"),
        ({"separators": [mine.Rounding]}, "has no method separate"),
        ({"branching": [f"{MINE}:Absent"]}, "Absent"),
    ],
)
def test_what_is_no_plug_in_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(crowded(0), **BARE | options)
