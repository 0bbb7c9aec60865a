"""A branching rule: settle how many subareas a product has, before which ones."""

import numpy as np

from decomp.plugins import Node
from instances.side_rules import Linear


class SubareaCount:
    def branch(self, node: Node) -> Linear | None:
        count = node.values.held.sum(axis=1)  # [period, product]
        fraction = np.abs(count - count.round())
        if fraction.max() < 0.1:
            return None  # The next rule is asked.
        t, p = np.unravel_index(fraction.argmax(), fraction.shape)
        return node.model.held[t, :, p].sum()
