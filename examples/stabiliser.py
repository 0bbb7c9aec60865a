"""A stabiliser: price halfway between the duals and the point that was priced last."""

import numpy as np

from decomp.plugins import Duals


class Halfway:
    def stabilise(self, duals: Duals) -> np.ndarray:
        if duals.last is None or duals.mispricings:
            return duals.route_value
        return (duals.route_value + duals.last.route_value) / 2
