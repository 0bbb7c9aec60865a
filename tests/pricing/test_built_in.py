import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from decomp.pricing import PricingProblem, check_pricer, heaviest_stable_set, load_pricer, replay
from decomp.pricing.answers import check_answer
from decomp.pricing.chain import PricerChain
from decomp.pricing.loading import BUILT_IN
from tests.pricing.cases import random_graph, row_of_three


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_keeps_the_contract_and_finds_most_plans(name):
    check = check_pricer(name, problems=150, exact=name in ("exact", "mip"))
    assert check
    assert check.score.found >= 0.9 * check.score.improvable > 0


@pytest.mark.parametrize("name", sorted(BUILT_IN.keys() - {"tabu"}))
def test_each_gives_the_same_answer_twice(name):
    random = np.random.default_rng(6)
    problem, pricer = PricingProblem(random.random(40), random_graph(random, 40, 0.3), 12, 0), load_pricer(name)
    assert pricer.price(problem) == pricer.price(problem) == load_pricer(name).price(problem)


@pytest.mark.parametrize("name", BUILT_IN)
def test_column_generation_reaches_the_fractional_chromatic_number(name):
    conflicts, chain, columns = nx.to_numpy_array(nx.mycielski_graph(4)), PricerChain([name]), list(np.eye(11))
    while True:
        master = linprog(np.ones(len(columns)), A_ub=-np.transpose(columns), b_ub=-np.ones(11))
        offer = chain.price(PricingProblem(-master.ineqlin.marginals, conflicts, 1, 1))
        if not offer.columns:
            break
        columns += [column.hours for column in offer.columns]
    assert master.fun == pytest.approx(29 / 10)
    assert offer.bound == pytest.approx(1)
    assert chain.statistics[name].columns > 0


def test_local_search_beats_greedy():
    random = np.random.default_rng(8)
    problems = [PricingProblem(random.random(50), random_graph(random, 50, 0.3), 1, 0) for _ in range(30)]
    greedy, local = replay(problems, ["greedy", "local"])
    assert local.optimal > greedy.optimal


def test_a_schedule_lets_routes_in_conflict_take_turns():
    answer = check_answer("schedule", load_pricer("schedule").price(row_of_three()), row_of_three())
    assert [plan.hours for plan in answer.plans] == [{0: 10, 2: 10}, {0: 5, 1: 5, 2: 5}]


def test_a_stopped_mip_still_has_a_valid_bound():
    random = np.random.default_rng(7)
    values, conflicts = 1 + random.random(60), random_graph(random, 60, 0.25)
    priced = load_pricer("mip").price_until(PricingProblem(values, conflicts, 1, 0), lambda: True)
    assert priced.bound >= heaviest_stable_set(values, conflicts)[1]
