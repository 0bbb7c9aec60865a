"""Cuts on the yard: what stops an LP from sharing a subarea among products at no cost.

Every cut says that some ore is at most a sum of terms, each of which may be chosen from several valid ones. The
choices are made so that the sum is small at the LP's solution.

The proofs assume rules 1 to 5, with each train and each order known. A further rule, variable or cost only takes plans
away or prices them, and so leaves every cut valid. A new way for ore to come or go would not.

A ship's cargo is an order whose berth and period are not known. The history cuts need only a limit on what a berth
loads, and take the largest cargo. The surplus cuts count on no cargo, as loading more only lowers the stock.
"""

import json
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy import sparse

from formulations.cuts.history import history_cuts
from formulations.cuts.point import Cut, Point
from formulations.cuts.surplus import surplus_cuts
from formulations.rules.planning import Planning
from formulations.solvers.linear import ABSENT, Cuts
from instances.terminal import Floats

__all__ = ["separate"]

Family = Callable[[Point], Iterable[Cut]]


def separate(
    plan: Planning,
    values: Floats,
    periods: range | None = None,
    families: Sequence[Family] = (history_cuts, surplus_cuts),
) -> Cuts:
    """Cuts that these values break. They name no pile but first piles and those that hold ore in `values`.

    With `periods`, only cuts on the ore of those periods are looked for.
    """
    point = Point(plan, values, periods)
    cuts = [cut for family in families for cut in family(point)]
    row = np.repeat(np.arange(len(cuts)), [len(cut.terms) for cut in cuts])
    variable, coefficient = np.array([term for cut in cuts for term in cut.terms], dtype=float).reshape(-1, 2).T
    real = variable != ABSENT
    entries = coefficient[real], (row[real], variable[real].astype(np.int64))
    rows = sparse.csr_array(entries, shape=(len(cuts), len(values)))
    rows.eliminate_zeros()
    derivations = [json.dumps(cut.derivation, separators=(",", ":")) for cut in cuts]
    return Cuts(rows, np.array([cut.upper for cut in cuts], dtype=float), derivations)
