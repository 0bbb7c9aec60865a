"""The ledger names the rule that a plan breaks, and holds every plan against what its bounds rest on."""

from dataclasses import replace
from unittest import mock

import pytest

from decomp import ledger as ledgers
from decomp import solve
from decomp.api import prepare
from decomp.errors import InvalidCut
from decomp.failures import hedge
from decomp.ledger import Offer
from formulations.plan import Plan
from instances import Outage, Scenario, Scenarios
from tests.worked import port, stack

TRAIN = port(stack(cost=0.01), arrive=[(1, "A", 500)])
BARE = {"threads": 1, "heuristics": (), "warm_start": "none"}


class NoWork:
    def separate(self, node):
        yield node.model.hours.sum() <= 0


@pytest.fixture(scope="module")
def best():
    return Plan.from_solution(TRAIN.terminal, solve(TRAIN, threads=1).solution)


def test_a_rejected_plan_is_told_from_one_that_is_no_better_and_its_rule_is_named(best):
    ledger, late = prepare(TRAIN, "bnp", []).ledger, replace(best, start=best.start + 100)
    assert ledger.offer(late, "a simulation", guess=True) is Offer.REJECTED
    assert [ledger.offer(best, "a test") for _ in range(2)] == [Offer.KEPT, Offer.NO_BETTER]
    assert not ledger.notes
    assert not ledger.offer(late, "the tree")
    assert not ledger.offer(replace(late, start=late.start + 1), "the tree")
    [note] = ledger.notes
    assert "from the tree, which is a fault of ppsfp: time: period 1" in note


def test_only_the_scenarios_whose_plan_has_changed_are_checked_again(best):
    ledger, plans = prepare(TRAIN, "bnp", [], None, [(0.2, TRAIN)] * 5).ledger, [best.select([False])] * 5
    assert ledger.offer(plans, "a test")
    with mock.patch.object(ledgers, "check", wraps=ledgers.check) as check:
        assert ledger.offer([best, *map(replace, plans[1:])], "a test")
    assert check.call_count == 1


def test_a_cut_from_a_checkpoint_is_held_against_the_plans_of_the_resumed_run(tmp_path):
    options = {"checkpoint": tmp_path / "proof.json", "resume": True}
    false = solve(TRAIN, separators=[NoWork], **BARE, **options)
    assert false.bound > 5
    with pytest.raises(InvalidCut, match="separator NoWork") as caught:
        solve(TRAIN, threads=1, warm_start=solve(TRAIN, threads=1).solution, **options)
    assert caught.value.result.bound is None
    assert solve(TRAIN, threads=1, **options).objective == pytest.approx(5)


def test_a_resumed_hedge_says_what_its_bound_rests_on(tmp_path):
    outage = Outage(period=1, equipment=TRAIN.terminal.equipment[0], start=0, end=1)
    failures = Scenarios(scenarios=(Scenario(name="calm", outages=()), Scenario(name="late", outages=(outage,))))
    options = BARE | {"checkpoint": tmp_path / "proof.json", "resume": True}
    hedge(TRAIN, failures, separators=[NoWork], callback=lambda moment: bool(moment.bound), **options)
    again = hedge(TRAIN, failures, time_limit=0, **options)
    assert again.bound > 5
    assert any("rests on the cuts of separator NoWork" in note for note in again.notes)
