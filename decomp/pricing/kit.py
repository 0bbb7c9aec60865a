"""A test kit: tries a pricer on small problems against enumeration."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count, islice

from decomp.pricing.answers import call, check_answer, check_bound
from decomp.pricing.contract import Pricer, PricerError, PricingProblem, improves
from decomp.pricing.loading import PricerSpec, named_pricers
from decomp.pricing.samples import best_by_enumeration, sample_problems, simpler
from decomp.pricing.score import Score
from instances import InputError


@dataclass(frozen=True)
class PricerCheck:
    """What `check_pricer` found. It is true if the pricer passed."""

    score: Score = field(repr=False)
    """On the problems before the first fault."""
    fault: str | None = None
    problem: PricingProblem | None = field(default=None, repr=False)
    """The smallest problem found on which the pricer fails."""

    def __bool__(self) -> bool:
        return self.fault is None

    def __str__(self) -> str:
        score = self.score
        if self.problem is not None:
            return f"FAILED: {self.fault}\nThe smallest problem found that fails:\n\n{_as_code(self.problem)}"
        return (
            f"{score.pricer} kept the contract on {score.problems} problems.\n"
            f"Of the {score.improvable} with a plan above the threshold, it found such a plan in {score.found}"
            f" and the best in {score.optimal}.\n"
            + (f"It claimed {score.bounds} bounds, all true." if score.bounds else "It claimed no bounds.")
        )


def check_pricer(
    pricer: PricerSpec, *, problems: int = 300, seed: int = 0, exact: bool = False, quiet: bool = False
) -> PricerCheck:
    """Try a pricer on awkward and on seeded problems, and print the smallest on which it breaks the contract.

    Missing a good plan is no fault, unless `exact` is set: then it must offer the best plan whenever that beats the
    threshold. In a test, write `assert check_pricer(Mine())`.

    Args:
        pricer: a pricer, its class, or its name.
        problems: how many to try, each of up to 14 routes.
        seed: chooses them.
        quiet: print nothing.
    """
    if problems < 1 or seed < 0:
        raise InputError(f"problems must be at least 1 and seed at least 0, not {problems} and {seed}")
    [(name, loaded)] = named_pricers([pricer]).items()
    parts = count()  # a part of its own for each problem, as a pricer may remember a part's conflicts

    def attempt(problem: PricingProblem, score: Score) -> PricerError | None:
        try:
            _try(loaded, replace(problem, part=next(parts)), score, exact)
        except PricerError as error:
            return error
        return None

    score = Score(name)
    result = PricerCheck(score)
    for problem in islice(sample_problems(seed), problems):
        if error := attempt(problem, score):
            problem, error = _shrink(problem, error, lambda simple: attempt(simple, Score(name)))
            result = PricerCheck(score, str(error), problem)
            break
    if not quiet:
        print(result)
    return result


def _try(pricer: Pricer, problem: PricingProblem, score: Score, exact: bool) -> None:
    name = score.pricer
    answer = check_answer(name, call(name, pricer, problem), problem)
    best, routes = best_by_enumeration(problem)
    witness = f"running routes {list(routes)} together"
    if answer.bound is not None:
        check_bound(name, answer.bound, best, witness, problem)
    optimal = score.optimal
    score.add(problem, answer, best)
    if exact and improves(best, problem) and score.optimal == optimal:
        raise PricerError(name, f"missed the best plan: {witness} is worth {best:.10g}")


def _shrink(
    problem: PricingProblem, error: PricerError, attempt: Callable[[PricingProblem], PricerError | None]
) -> tuple[PricingProblem, PricerError]:
    def failures(problem: PricingProblem) -> Iterator[tuple[PricingProblem, PricerError]]:
        for simple in simpler(problem):
            if fault := attempt(simple):
                yield simple, fault

    while smaller := next(failures(problem), None):
        problem, error = smaller
    return problem, error


def _as_code(problem: PricingProblem) -> str:
    rows = "".join(f"        {row},\n" for row in problem.conflicts.astype(int).tolist())
    return (
        f"PricingProblem(\n    route_value={problem.route_value.tolist()},\n    conflicts=[\n{rows}    ],\n"
        f"    hours={problem.hours},\n    threshold={problem.threshold},\n    farkas={problem.farkas},\n)"
    )
