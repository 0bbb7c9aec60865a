"""The built-in branching rules. Each picks one allocation of the yard."""

import numpy as np

from decomp.plugins.node import Node
from formulations.cuts.point import WHOLE
from instances.side_rules import Linear
from instances.terminal import NONE, Floats


class ReliabilityBranching:
    """Picks the allocation with the largest product of expected gains (Achterberg, Koch and Martin, 2005).

    Gains are expected from pseudocosts. An allocation with none is taken to gain in proportion to its ore, as the
    others have, and if it then looks promising it is tried by strong branching.

    Args:
        candidates: how many of the most promising allocations may be tried.
        iterations: simplex iterations for each child of a trial. 0 is pseudocost branching.
        reliable: how many records an allocation needs each way before it is no longer tried.
    """

    name = "reliability"

    def __init__(self, candidates: int = 8, iterations: int = 60, reliable: int = 1) -> None:
        self.candidates, self.iterations, self.reliable = candidates, iterations, reliable
        self._gain, self._ore = np.full((2, 2), 1e-9)

    def branch(self, node: Node) -> Linear | None:
        held = node.values.held
        fractional = (held >= WHOLE) & (held <= 1 - WHOLE)
        where = np.nonzero(fractional)
        if not len(share := held[where]):
            return None
        moves, ore = np.array([share, 1 - share]), _ore(node)[where] / share
        ore += 0.01 * ore.max() + 1e-9
        count = node.pseudocosts.count[:, fractional]
        known = node.pseudocosts.gain[:, fractional] / np.maximum(count, 1)
        self._gain += (known * moves).sum(axis=1)
        self._ore += ((count > 0) * moves * ore).sum(axis=1)
        gain = np.where(count > 0, known, np.outer(self._gain / self._ore, ore)) * moves
        least = 1e-4 * gain.max() + 1e-12
        best = np.argsort(-_score(gain, least), kind="stable")[: self.candidates]
        for k in best[count[:, best].min(axis=0) < self.reliable] if self.iterations else ():
            gain[:, k] = node.try_branch(node.model.held[tuple(axis[k] for axis in where)], self.iterations)
        k = best[_score(gain[:, best], least).argmax()]
        return node.model.held[tuple(axis[k] for axis in where)]


class MostFractional:
    """Picks the allocation nearest to a half."""

    name = "most-fractional"

    def branch(self, node: Node) -> Linear | None:
        distance = np.abs(node.values.held - 0.5)
        if not distance.size or distance.min() > 0.5 - WHOLE:
            return None
        return node.model.held[np.unravel_index(distance.argmin(), distance.shape)]


def _score(gain: Floats, least: float) -> Floats:
    """The product of the two gains, in which the smaller counts twice, as it is the one that raises the bound."""
    gain = np.maximum(gain, least)
    return gain.prod(axis=0) * gain.min(axis=0)


def _ore(node: Node) -> Floats:
    """[period, subarea, product]: the tonnes that a branch on the allocation would have to move, weighed by how hard.

    Ore at rest counts for less than ore that is handled. The LP favours the subareas with the cheapest routes, so
    the more a subarea handles over the horizon, the more it costs to move ore out of it.
    """
    values, subarea = node.values, node.terminal.route_subarea
    handled = np.zeros(values.stock.shape)
    np.add.at(handled.swapaxes(0, 1), subarea[subarea != NONE], values.tonnes.swapaxes(0, 1)[subarea != NONE])
    handled, stock = np.maximum(handled, 0.0), np.maximum(values.stock, 0.0)
    at_rest = stock.copy()
    at_rest[1:] += stock[:-1]
    traffic = handled.sum(axis=(0, 2)) + 1e-9
    return (handled + 0.2 * at_rest) * (traffic / traffic.max())[:, None]
