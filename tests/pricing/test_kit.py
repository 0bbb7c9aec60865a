from itertools import islice

import pytest

from decomp.pricing import Priced, PricerError, PricingProblem, check_pricer
from decomp.pricing.chain import PricerChain
from decomp.pricing.samples import best_by_enumeration, sample_problems
from tests.pricing.cases import Careless, Greedy, Idle, Overconfident, Raising, heaviest_by_brute_force


def test_the_kits_enumeration_matches_brute_force():
    for problem in islice(sample_problems(0), 100):
        best = problem.hours * heaviest_by_brute_force(problem.route_value, problem.conflicts)
        assert best_by_enumeration(problem)[0] == pytest.approx(best)


def test_a_heuristic_passes_and_is_told_what_it_missed(capsys):
    check = check_pricer(Greedy())
    assert check
    assert 0 < check.score.optimal < check.score.found < check.score.improvable
    assert "Greedy kept the contract on 300 problems" in capsys.readouterr().out


def test_a_pricer_that_finds_nothing_passes():
    check = check_pricer(Idle())
    assert check
    assert check.score.found == check.score.gain == 0


@pytest.mark.parametrize(
    ("pricer", "exact", "routes", "fault"),
    [
        (Raising(), False, 1, "raised ZeroDivisionError"),
        (Careless(), False, 2, "conflict"),
        (Overconfident(), False, 3, "claimed the bound 3, but running routes [0, 2] together is worth 4"),
        (Greedy(), True, 3, "missed the best plan"),
    ],
)
def test_a_fault_is_shrunk_to_the_fewest_routes(pricer, exact, routes, fault):
    check = check_pricer(pricer, exact=exact)
    assert not check
    assert fault in check.fault
    assert len(check.problem.route_value) == routes


@pytest.mark.parametrize(
    "trips",
    [
        lambda problem: len(problem.route_value) == 1,
        lambda problem: not problem.route_value.any(),
        lambda problem: len(problem.route_value) > 3 and not problem.conflicts.any(),
        lambda problem: problem.conflicts.sum(axis=0).min() == len(problem.route_value) - 1 > 2,
        lambda problem: problem.farkas,
    ],
)
def test_the_awkward_cases_are_tried(trips):
    class Fragile:
        def price(self, problem):
            return None if trips(problem) else Priced([])

    assert trips(check_pricer(Fragile(), problems=30).problem)


def test_the_printed_problem_can_be_pasted_to_repeat_the_fault(capsys):
    check_pricer(Careless())
    problem = eval(capsys.readouterr().out.split("\n\n")[1], {"PricingProblem": PricingProblem})
    with pytest.raises(PricerError, match="conflict"):
        PricerChain([Careless()]).price(problem)


def test_a_seed_repeats_the_check():
    first, again, other = (check_pricer(Greedy(), seed=seed).score for seed in (1, 1, 2))
    assert first == again != other
