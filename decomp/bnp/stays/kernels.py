"""The search for the cheapest stays, compiled."""

import numpy as np

from decomp.bnp.stays import cheapest
from heuristics.compiling.jit import kernel

cheapest_stays = kernel(cheapest.cheapest_stays, cheapest.extend, cheapest.drop_top)


def warm_up() -> None:
    """Call the kernel once, which loads it from the cache or else compiles it."""
    one = np.ones(1)
    quay = cheapest.Quay.of(one, one, np.ones((1, 1)), np.ones((1, 1)), one, one)
    cheapest_stays(quay, cheapest.Heaps.of(quay), np.arange(2), np.zeros(1), np.zeros((1, 2), dtype=np.int64))
