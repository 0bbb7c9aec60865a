import pickle

import numpy as np
import pytest

from decomp.pricing import PeriodPlan, Priced, PricerError, PricingProblem
from decomp.pricing.chain import PricerChain
from formulations.budget import Budget
from tests.pricing.cases import (
    Fixed,
    Greedy,
    Idle,
    Overconfident,
    Raising,
    graph,
    heaviest_by_brute_force,
    random_graph,
    row_of_three,
)


def hours_of(offer):
    return [column.hours.tolist() for column in offer.columns]


@pytest.mark.parametrize("pricers", [None, [], [Idle()], [Greedy()], ["local"], ["schedule"]])
def test_a_column_comes_exactly_when_some_plan_beats_the_threshold(pricers):
    random, chain = np.random.default_rng(4), PricerChain(pricers)
    for _ in range(100):
        values, conflicts = random.random(10), random_graph(random, 10, random.random())
        best = 7 * heaviest_by_brute_force(values, conflicts)
        [column, *_] = chain.price(PricingProblem(values, conflicts, 7, best - 1e-6)).columns
        assert column.value == pytest.approx(best) == column.hours @ values
        columns, bound, _ = chain.price(PricingProblem(values, conflicts, 7, best))
        assert not columns
        assert bound == pytest.approx(best, rel=1e-12)


def test_later_pricers_are_called_only_when_earlier_ones_find_nothing():
    chain = PricerChain([Idle(), Greedy(), Raising()])
    offer = chain.price(row_of_three())
    assert (hours_of(offer), offer.columns[0].pricer, offer.bound) == ([[0, 10, 0]], "Greedy", None)
    counts = {name: (row.calls, row.columns) for name, row in chain.statistics.items()}
    assert counts == {"Idle": (1, 0), "Greedy": (1, 1), "Raising": (0, 0), "tabu": (0, 0), "exact": (0, 0)}


def test_a_pricer_that_offers_only_known_columns_has_found_nothing():
    offer = PricerChain([Greedy()]).price(row_of_three(), known=lambda hours: hours[1] > 0)
    assert (hours_of(offer), offer.columns[0].pricer) == ([[10, 0, 10]], "exact")


def test_a_known_best_column_still_counts_in_the_bound():
    assert PricerChain().price(row_of_three(), known=lambda hours: True) == ([], pytest.approx(40), True)


def test_stable_sets_are_made_maximal_and_repeats_dropped():
    problem = PricingProblem([2, 0, 0], graph(3, [(0, 1)]), 10, 0)
    pricer = Fixed([(0, 0, 10)], [(0, 3, 4)], [(2, 0, 10), (0, 0, 10)])
    assert hours_of(PricerChain([pricer]).price(problem)) == [[10, 0, 10]]


def test_only_the_best_few_columns_are_kept():
    problem = PricingProblem(range(1, 9), np.ones((8, 8)), 1, 0)
    chain = PricerChain([Fixed(*([(route, 0, 1)] for route in range(8)))], max_columns=3)
    assert [column.value for column in chain.price(problem).columns] == [8, 7, 6]


def test_routes_in_conflict_may_take_turns():
    offer = PricerChain([Fixed([(0, 0, 3), (1, 3, 4), (0, 7, 3), (2, 5, 0)])]).price(row_of_three())
    assert (hours_of(offer), offer.columns[0].value) == ([[6, 4, 0]], 24)


def test_idling_improves_a_negative_threshold():
    assert hours_of(PricerChain().price(PricingProblem([0.0], [[0]], 5, -1))) == [[5]]


def test_a_problem_with_no_routes_has_the_bound_zero():
    assert PricerChain().price(PricingProblem([], graph(0, []), 5, 0)) == ([], 0, True)


def test_the_exact_bound_ignores_the_threshold():
    assert PricerChain([Raising()]).bound(row_of_three(1000)) == pytest.approx(40)


def test_a_stopped_chain_skips_to_a_valid_bound():
    random = np.random.default_rng(5)
    problem = PricingProblem(1 + random.random(70), random_graph(random, 70, 0.2), 3, 0)
    chain = PricerChain([Raising()])
    assert chain.price(problem, Budget(0, effort=0)).bound > chain.bound(problem)


def test_a_users_bound_is_not_used_unless_trusted():
    chain = PricerChain([Fixed(bound=45)])
    assert 40 <= chain.price(row_of_three(50)).bound <= 50
    assert (chain.trusted, chain.statistics["exact"].calls) == (None, 1)


def test_a_trusted_bound_replaces_the_exact_search_and_is_named():
    chain = PricerChain([Fixed(bound=45)], trust_bounds=True)
    assert chain.price(row_of_three(50)) == ([], 45, True)
    assert (chain.trusted, chain.statistics["exact"].calls) == ("Fixed", 0)


@pytest.mark.parametrize("pricer", [Idle(), Fixed(bound=100), Fixed(bound=np.inf)])
def test_trust_does_not_replace_a_proof_that_was_not_given(pricer):
    chain = PricerChain([pricer], trust_bounds=True)
    assert hours_of(chain.price(row_of_three(35))) == [[10, 0, 10]]
    assert chain.trusted is None


@pytest.mark.parametrize("threshold", [35, 1000])
def test_the_exact_search_exposes_a_false_bound(threshold):
    with pytest.raises(PricerError, match="Overconfident claimed the bound 30, but a plan from exact is worth 40"):
        PricerChain([Overconfident()]).price(row_of_three(threshold))


def test_even_a_trusted_bound_must_reach_a_greedy_plan():
    with pytest.raises(PricerError, match="Fixed claimed the bound 0, but a plan from greedy is worth 30"):
        PricerChain([Fixed(bound=0)], trust_bounds=True).price(row_of_three())


def test_a_pricer_cannot_pass_for_the_exact_one():
    impostor = Idle()
    impostor.name = "exact"
    assert hours_of(PricerChain([impostor]).price(row_of_three(35))) == [[10, 0, 10]]


@pytest.mark.parametrize(
    ("pricer", "fault"),
    [
        (Fixed([(0, 0, 10), (1, 0, 10)]), "conflict: routes 0 and 1"),
        (Fixed([(1, 0, 5.000001), (0, 5, 5)]), "conflict: routes 1 and 0"),
        (Fixed([(0, 0, 6), (0, 5, 5)]), "route 0 runs twice"),
        (Fixed([(0, 1, 10)]), "not inside the period"),
        (Fixed([(0, -1, 5)]), "not inside the period"),
        (Fixed([(0, 5, -1)]), "not inside the period"),
        (Fixed([(0, 0, np.nan)]), "not inside the period"),
        (Fixed([(3, 0, 1)]), "numbered 0 to 2"),
        (Fixed([(-1, 0, 1)]), "numbered 0 to 2"),
        (Fixed([(0.5, 0, 1)]), "not a whole route number"),
        (Fixed([(True, 0, 1)]), "not a whole route number"),
        (Fixed([(0, "0", 1)]), "not a whole route number"),
        (Fixed([0, 2]), "not a whole route number"),
        (Fixed([(1, 0, 10)], bound=29.99), "its own plan is worth 30"),
        (Fixed(bound=-1), "idling is worth 0"),
        (Fixed(bound=np.nan), "not a number"),
        (Fixed(bound="40"), "not a number"),
    ],
)
def test_a_broken_answer_is_named(pricer, fault):
    with pytest.raises(PricerError, match=f"^pricer Fixed .*{fault}"):
        PricerChain([pricer]).price(row_of_three())


@pytest.mark.parametrize("answer", [None, [PeriodPlan([])], Priced([[(0, 0, 1)]])])
def test_an_answer_of_the_wrong_type_is_named(answer):
    pricer = Fixed()
    pricer.answer = answer
    with pytest.raises(PricerError, match=r"Fixed .* not a P"):
        PricerChain([pricer]).price(row_of_three())


@pytest.mark.parametrize("cause", [KeyError("route"), SystemExit(0)])
def test_an_exception_is_named_and_chained(cause):
    with pytest.raises(PricerError, match=rf"Raising raised {type(cause).__name__}.*cases.py, line") as caught:
        PricerChain([Raising(cause)]).price(row_of_three())
    assert caught.value.__cause__ is cause
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.pricer, copy.problem.hours) == (str(caught.value), "Raising", 10)


def test_ctrl_c_is_not_the_pricers_fault():
    with pytest.raises(KeyboardInterrupt):
        PricerChain([Raising(KeyboardInterrupt())]).price(row_of_three())


@pytest.mark.parametrize(
    "meddle",
    [
        lambda problem: problem.route_value.fill(0),
        lambda problem: problem.conflicts.fill(True),
        lambda problem: problem.route_value.setflags(write=True),
        lambda problem: problem.conflicts.setflags(write=True),
        lambda problem: setattr(problem, "threshold", 1e9),
    ],
)
def test_a_problem_cannot_be_changed(meddle):
    for problem in (row_of_three(), pickle.loads(pickle.dumps(row_of_three()))):
        with pytest.raises((ValueError, AttributeError)):
            meddle(problem)


def test_a_problem_keeps_its_own_tidy_copy():
    values, conflicts = np.array([-1e-12, 2.0]), np.eye(2, dtype=bool)
    problem = PricingProblem(values, conflicts, 1, 0)
    values[:], conflicts[:] = 9, True
    assert problem.route_value.tolist() == [0, 2]
    assert not problem.conflicts.any()


@pytest.mark.parametrize(
    "arguments",
    [
        ([np.nan], [[0]], 1, 0),
        ([1, 1], [[0]], 1, 0),
        ([1, 1], [[0, 1], [0, 0]], 1, 0),
        ([1], [[0]], 0, 0),
        ([1], [[0]], 1, np.nan),
    ],
)
def test_a_malformed_problem_is_refused(arguments):
    with pytest.raises(ValueError, match=r"route_value|conflicts|hours"):
        PricingProblem(*arguments)
