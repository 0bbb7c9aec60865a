"""A separator: a share of a subarea gets only that share of a train."""

from collections.abc import Iterator

import numpy as np

from decomp.plugins import Node
from instances.side_rules import Constraints


class TrainShare:
    """Stacked ≤ the period's supply × held + what was waiting.

    Every plan obeys this. If the subarea is not given to the product, nothing is stacked. If it is, no more can be
    stacked than is at reception. The LP breaks it by stacking a whole train on a fraction of a subarea.
    """

    def separate(self, node: Node) -> Iterator[Constraints]:
        terminal, model, values = node.terminal, node.model, node.values
        waited = np.vstack([np.zeros(len(terminal.products)), values.waiting[:-1]])  # [period, product]
        for s in range(len(terminal.subareas)):
            routes = (terminal.route_subarea == s) & (terminal.route_berth < 0)
            excess = values.tonnes[:, routes].sum(axis=1) - terminal.supply * values.held[:, s] - waited
            for t, p in np.argwhere(excess > 1):  # These are broken by more than a tonne.
                share = terminal.supply[t, p] * model.held[t, s, p]
                yield model.tonnes[t, routes, p].sum() <= share + (model.waiting[t - 1, p] if t else 0)
