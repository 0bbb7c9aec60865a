"""How a pricer did on problems whose optima are known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from decomp.pricing.answers import Answer
from decomp.pricing.contract import PricingProblem, improves, tolerance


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
