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
        terminal, model, held = node.terminal, node.model, node.values.held
        for t, s, p in np.argwhere((held > 1e-6) & (held < 1 - 1e-6)):
            stacking = (terminal.route_subarea == s) & (terminal.route_berth < 0)
            waited = model.waiting[t - 1, p] if t > 0 else 0
            excess = model.tonnes[t, stacking, p].sum() - terminal.supply[t, p] * model.held[t, s, p] - waited
            if node.value(excess) > 1:  # It is broken by more than a tonne.
                yield excess <= 0
