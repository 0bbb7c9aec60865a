"""A user's file with a plug-in of each kind that keeps its contract."""

import numpy as np


class Halfway:
    def stabilise(self, duals):
        if duals.last is None or duals.mispricings:
            return duals.route_value
        return (duals.route_value + duals.last.route_value) / 2


class Cliques:
    """The routes that share a piece of equipment run one after another."""

    def separate(self, node):
        for users in node.terminal.uses.T:
            yield node.model.hours[:, users].sum(axis=(1, 2)) <= node.terminal.period_hours


class OnCounts:
    """Near the root, branches on the number of subareas that a product has in a period."""

    def branch(self, node):
        counts = node.values.held.sum(axis=1)
        distance = np.abs(counts - counts.round())
        period, product = np.unravel_index(distance.argmax(), distance.shape)
        return node.model.held[period, :, product].sum() if distance.max() > 0.01 and node.depth < 2 else None


class Rounding:
    def propose(self, node):
        yield node.values.held.argmax(axis=2)
