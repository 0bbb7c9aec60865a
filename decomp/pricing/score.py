"""How pricers do on problems whose optima are known, such as those recorded in a run."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from random import Random
from time import perf_counter

from decomp.pricing import exact
from decomp.pricing.answers import Answer, call, check_answer, check_bound
from decomp.pricing.contract import PricerError, PricingProblem, improves, tolerance
from decomp.pricing.loading import BUILT_IN, PricerSpec, named_pricers
from decomp.pricing.recording import read_recording
from formulations.budget import Budget
from instances import InputError


@dataclass
class Score:
    """One row of a comparison. `pandas.DataFrame` takes a list of them."""

    pricer: str
    problems: int = 0
    seconds: float = 0.0
    """Inside the pricer, over all problems."""
    improvable: int = 0
    """Problems in which some plan beats the threshold."""
    found: int = 0
    """Of those, the ones in which it offered such a plan."""
    optimal: int = 0
    """Of those, the ones in which it offered the best plan."""
    gain: float = 0.0
    """Over the improvable problems, the mean share that it reached of the best plan's lead over the threshold."""
    bounds: int = 0
    """Problems in which it claimed a bound."""

    def add(self, problem: PricingProblem, answer: Answer, best: float) -> None:
        self.problems += 1
        self.bounds += answer.bound is not None
        if not improves(best, problem):
            return
        self.improvable += 1
        share = 0.0
        if answer.plans and improves(value := answer.plans[0].value, problem):
            self.found += 1
            self.optimal += value >= best - tolerance(best)
            share = min(1.0, (value - problem.threshold) / (best - problem.threshold))
        self.gain += (share - self.gain) / self.improvable


def score_table(scores: Sequence[Score]) -> str:
    """The scores as aligned text."""
    rows = [("pricer", "problems", "seconds", "ms/call", "found", "optimal", "gain", "bounds")]
    rows += [
        (
            score.pricer,
            str(score.problems),
            f"{score.seconds:.3f}",
            f"{1000 * score.seconds / max(score.problems, 1):.3f}",
            f"{score.found}/{score.improvable}",
            f"{score.optimal}/{score.improvable}",
            f"{score.gain:.1%}" if score.improvable else "-",
            str(score.bounds),
        )
        for score in scores
    ]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows)


def replay(
    recording: str | os.PathLike[str] | Iterable[PricingProblem],
    pricers: Sequence[PricerSpec] | None = None,
    *,
    sample: int | None = None,
    seed: int = 0,
) -> list[Score]:
    """Time and quality of each pricer, by default the built-in ones, on every problem or on a random `sample` of them.

    Each answer is checked as in a run, and each bound against the optimum. A fault raises PricerError.

    Args:
        recording: the file that `record_pricing` wrote, or pricing problems.
        pricers: pricers, their classes, or their names.
        seed: chooses the sample.
    """
    if sample is not None and sample < 1:
        raise InputError(f"sample must be at least 1, not {sample}")
    problems = read_recording(recording) if isinstance(recording, str | os.PathLike) else list(recording)
    named = named_pricers(list(BUILT_IN) if pricers is None else pricers)
    chosen: Sequence[int] = range(len(problems))
    if sample is not None and sample < len(problems):
        chosen = sorted(Random(seed).sample(chosen, sample))
    scores = [Score(name) for name in named]
    for position in chosen:
        problem = problems[position]
        best = check_answer("exact", exact.search(problem, 0.0, Budget()), problem).plans[0].value
        for score, (name, pricer) in zip(scores, named.items(), strict=True):
            try:
                began = perf_counter()
                priced = call(name, pricer, problem)
                score.seconds += perf_counter() - began
                answer = check_answer(name, priced, problem)
                if answer.bound is not None:
                    check_bound(name, answer.bound, best, "the best plan", problem)
            except PricerError as error:
                error.fault += f", on the recording's problem at index {position}"
                raise
            score.add(problem, answer, best)
    return scores
