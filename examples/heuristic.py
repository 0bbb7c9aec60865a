"""A primal heuristic: round the LP's yard."""

from collections.abc import Iterator

import numpy as np

from decomp.plugins import Node


class MostStacked:
    """Gives each subarea, for the whole horizon, to the product of which the LP stacks most there."""

    def propose(self, node: Node) -> Iterator[np.ndarray]:
        terminal = node.terminal
        if node.depth % 5:  # Each new yard costs an LP, so most nodes are skipped.
            return
        yard = np.tile(terminal.initial_product, (terminal.periods, 1))  # [period, subarea]
        for s in np.flatnonzero(terminal.initial_stock == 0):
            stacking = (terminal.route_subarea == s) & (terminal.route_berth < 0)
            stacked = node.values.tonnes[:, stacking].sum(axis=(0, 1))
            if stacked.any():
                yard[:, s] = stacked.argmax()
        yield yard
