"""What a bound may rest on besides proof: a user's cuts, or a pricer's word."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from formulations.solvers.linear import Cuts
from instances.side_rules import Quantities
from instances.terminal import Bools, Floats


class Caveat(NamedTuple):
    """It goes wherever the bound goes: from a worker, into a checkpoint, and out of the inner runs of a hedge."""

    text: str
    """The note that the result gets."""
    separator: str = ""
    cuts: Cuts | None = None
    """That separator's rows over the quantities. A checked plan that breaks one refutes it."""
    scenario: int | None = None
    """The scenario whose plans must obey the cuts, or None for every scenario."""

    @classmethod
    def of_cuts(cls, separator: str, cuts: Cuts, scenario: int) -> Caveat:
        text = f"The bound rests on the cuts of separator {separator}; they were not proved valid."
        return cls(text, separator, cuts, scenario)


def broken_by(cuts: Cuts, quantities: Floats, model: Quantities) -> Bools:
    """Which cuts a plan breaks by more than its own tolerances and the last digits allow."""
    slack = abs(cuts.rows) @ (model.tolerance + 1e-9 * np.abs(quantities))
    return np.asarray(cuts.rows @ quantities > cuts.upper + slack)
