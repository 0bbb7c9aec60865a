"""The pricers as the search for plans meets them."""

import numpy as np
import pytest

from decomp.pricing import PeriodPlan, Priced, PricerError, chain, heaviest_stable_set
from decomp.pricing.chain import PricerChain, Shares
from decomp.pricing.finder import ChainFinder
from formulations.budget import Budget
from formulations.parts import parts_of
from tests.formulations.worked import jobs
from tests.pricing.cases import Careless, Greedy, Idle, heaviest_by_brute_force, row_of_three

TERMINAL = jobs(6, *((6, held) for held in ("ab", "bc", "cd", "de", "ea", "x", "xy", "y")), rate=9000).terminal
APART = TERMINAL.conflicts & ~np.eye(8, dtype=bool)
WEIGHTS = np.random.default_rng(0).random((20, 8)) - 0.1
BEST = np.array([heaviest_by_brute_force(row, APART) for row in WEIGHTS])


class Watching:
    def __init__(self):
        self.seen = set()

    def price(self, problem):
        self.seen.add((problem.period, problem.part, problem.conflicts.tobytes()))
        routes, weight = heaviest_stable_set(problem.route_value, problem.conflicts)
        return Priced([PeriodPlan.concurrent(routes, problem.hours)] * int(weight * problem.hours > problem.threshold))


def found_by(pricers, floors):
    sets = ChainFinder(TERMINAL, pricers, 0).heavy(0, WEIGHTS, floors, Budget())
    assert not any(APART[np.ix_(chosen, chosen)].any() for chosen in sets)
    return (sets * WEIGHTS).sum(axis=1)


def test_a_users_pricer_sees_the_masters_parts_and_gets_the_credit():
    pricers = PricerChain([Idle, mine := Watching(), Careless])
    assert found_by(pricers, BEST - 1e-6) == pytest.approx(BEST)
    assert mine.seen == {(1, k, APART[np.ix_(own, own)].tobytes()) for k, own in enumerate(parts_of(TERMINAL))}
    credit = {name: (own.calls, own.plan_sets) for name, own in pricers.statistics.items() if own.plan_calls}
    assert credit == {"Idle": (0, 0), "Watching": (0, 20)}


@pytest.mark.parametrize("names", [None, ["tabu"], ["exact"], ["schedule"], ["mip"]])
def test_each_kind_of_pricer_gives_the_heaviest_sets(names):
    assert found_by(PricerChain(names), BEST - 1e-6) == pytest.approx(BEST)


def test_a_weak_pricer_gives_weak_sets_but_no_false_limit():
    assert (found_by(PricerChain([Greedy]), 0 * BEST) < BEST - 1e-6).any()
    finder = ChainFinder(TERMINAL, PricerChain([Idle]), 0)
    assert [finder.heaviest(0, row, 0.0, Budget())[1] for row in WEIGHTS] == pytest.approx(BEST)
    assert all(finder.heaviest(0, row, 0.0, Budget(), effort=0)[1] >= b for row, b in zip(WEIGHTS, BEST, strict=True))


def test_a_broken_pricer_is_named():
    with pytest.raises(PricerError, match="Careless offered a plan with a conflict"):
        found_by(PricerChain([Careless]), 0 * BEST)


def test_a_slow_pricer_starves_neither_the_plans_nor_the_bound(monkeypatch):
    now = [0.0]

    class Slow:
        def price(self, problem):
            now[0] += 10
            return Priced([])

    monkeypatch.setattr(chain, "perf_counter", lambda: now[0])
    pricers = PricerChain([Slow], shares=Shares(0.5, 0.5))
    assert np.isclose(found_by(pricers, BEST - 1e-6), BEST).sum() == 19
    assert [pricers.price(row_of_three()).columns[0].pricer for _ in range(2)] == ["exact", "tabu"]
    now[0] += 100
    pricers.price(row_of_three())
    assert (pricers.statistics["Slow"].calls, pricers.statistics["Slow"].passed_over) == (2, 20)


def test_with_no_clock_its_calls_for_plans_follow_those_for_the_bound():
    pricers = PricerChain([Idle], shares=Shares(1.0, 0.5, by_clock=False))
    for _ in range(10):
        found_by(pricers, 0 * BEST)
    assert 100 <= pricers.statistics["Idle"].plan_calls <= 102
