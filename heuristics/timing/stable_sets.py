"""Heavy stable sets for many weightings at once, by a randomised greedy search that looks ahead."""

import numpy as np

from instances.terminal import Bools, Floats

_AHEAD = 1.2  # what the set that follows counts for
_LUCK = 0.6  # the most by which chance raises a weight, as a share of it


def greedy_stable_sets(weights: Floats, conflicts: Bools, tries: int, random: np.random.Generator) -> Bools:
    """For each row of `weights`, the heaviest of some stable sets. `conflicts` is true on its diagonal.

    A vertex counts for its own weight and for the set that might follow it, whose size grows with the logarithm of
    the number of vertices that it leaves free.
    """
    found, useful = np.zeros(weights.shape, dtype=bool), np.flatnonzero(weights.any(axis=0))
    if not len(useful):
        return found
    apart = (~conflicts[useful][:, useful]).astype(np.float32)
    own = weights[:, useful]
    typical = (own * own).sum(axis=1, keepdims=True) / np.maximum(own.sum(axis=1, keepdims=True), 1e-300)
    left = np.repeat((own / np.maximum(typical, 1e-300)).astype(np.float32), tries, axis=0)
    luck = left * (1 + _LUCK * random.random(left.shape, dtype=np.float32))
    chosen, every = np.zeros(left.shape, dtype=bool), np.arange(len(left))
    total = np.zeros(len(left))
    while (free := left > 0).any():
        vertex = ((luck + _AHEAD * np.log(1 + left @ apart)) * free).argmax(axis=1)
        chosen[every, vertex] |= free[every, vertex]
        total += left[every, vertex]
        left *= apart[vertex]
    best = total.reshape(-1, tries).argmax(axis=1) + tries * np.arange(len(weights))
    found[:, useful] = chosen[best]
    return found
