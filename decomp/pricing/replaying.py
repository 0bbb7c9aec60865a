"""Runs pricers on recorded problems, with no master."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from random import Random
from time import perf_counter

from decomp.pricing import exact
from decomp.pricing.answers import call, check_answer, check_bound
from decomp.pricing.contract import PricerError, PricingProblem
from decomp.pricing.loading import BUILT_IN, PricerSpec, named_pricers
from decomp.pricing.recording import read_recording
from decomp.pricing.score import Score
from instances import InputError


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
        best = check_answer("exact", exact.search(problem, 0.0, None), problem).plans[0].value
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
