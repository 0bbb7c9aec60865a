"""The built-in stabilisers. Each keeps a stability centre: the route values with the best Lagrangian value so far."""

import math

import numpy as np

from decomp.plugins.protocols import Duals
from instances.terminal import Floats

_FIRST, _MOST = 0.2, 0.5  # The automatic smoothing factor starts at the first of these, and stays below the second.
_ON_TANGLES, _MANY_ROUTES = 0.7, 100


class Unstabilised:
    """Prices the master's own duals."""

    name = "none"

    def stabilise(self, duals: Duals) -> Floats:
        return duals.route_value


class _Centred:
    """The Lagrangian values that choose the centre come from heuristic pricing too, so they are no bounds."""

    centre: Floats | None = None
    _centre_value = _centre_planning_value = _planning_value = -math.inf

    def _move_centre(self, duals: Duals) -> bool:
        """Take the last point priced as the centre if it was better, and say whether it was."""
        if duals.last is None:
            self.centre, self._centre_value = None, -math.inf
        elif (value := self._planning_value - duals.last.best_value) > self._centre_value:
            self.centre, self._centre_value = duals.last.route_value, value
            self._centre_planning_value = self._planning_value
            return True
        return False


class Smoothing(_Centred):
    """Prices α × centre + (1 − α) × duals (Wentges, 1997).

    After k mispricings α becomes 1 − (k + 1)(1 − α), so the true duals are soon reached. With no `factor`, α adapts:
    it falls if the subgradient at the last point led on toward the duals, and rises if it led back (Pessoa, Sadykov,
    Uchoa and Vanderbeck, 2018).

    Args:
        factor: α, from 0 up to but not including 1.
    """

    name = "smoothing"

    def __init__(self, factor: float | None = None) -> None:
        if factor is not None and not 0 <= factor < 1:
            raise ValueError(f"the smoothing factor must be at least 0 and below 1, not {factor}")
        self.factor = factor
        self._alpha = _FIRST if factor is None else factor
        self._heading: Floats | None = None
        self._used = np.empty(0)

    def stabilise(self, duals: Duals) -> Floats:
        if self.factor is None and duals.last is not None and self._heading is not None and not duals.mispricings:
            # The master's hours stand in for those that solve the planning rows at the last point. That leans toward
            # a larger factor, so the factor has a low ceiling.
            onward = ((self._used - duals.last.offered_hours) * self._heading).sum() > 0
            self._alpha = max(0.0, self._alpha - 0.1) if onward else min(_MOST, self._alpha + 0.1 * (1 - self._alpha))
        self._move_centre(duals)
        alpha = 1 - (duals.mispricings + 1) * (1 - self._alpha)
        self._heading, self._used = None if self.centre is None else duals.route_value - self.centre, duals.used_hours
        if self.centre is None or alpha <= 0:
            self._planning_value = duals.planning_value
            return duals.route_value
        # The planning part is concave, so between two points it is at least this.
        self._planning_value = alpha * self._centre_planning_value + (1 - alpha) * duals.planning_value
        return alpha * self.centre + (1 - alpha) * duals.route_value


class Automatic(Smoothing):
    """Smooths by a fixed factor where a period has values on very many routes, as on a tangle, and else not at all."""

    name = "auto"

    def __init__(self) -> None:
        super().__init__(_ON_TANGLES)

    def stabilise(self, duals: Duals) -> Floats:
        if np.count_nonzero(duals.route_value, axis=1).max() >= _MANY_ROUTES:
            return super().stabilise(duals)
        self.centre, self._centre_value, self._planning_value = None, -math.inf, duals.planning_value
        return duals.route_value


class BoxStep(_Centred):
    """Prices the master's duals when held to a box around the centre (Marsten, Hogan and Blankenship, 1975).

    There is no box until some point has a positive Lagrangian value. It grows fourfold with each mispricing.
    Each step solves a second LP.

    Args:
        width: how far a route's value may lie from the centre, as a share of the centre's largest.
    """

    name = "box"

    def __init__(self, width: float = 0.2) -> None:
        if not width > 0:
            raise ValueError(f"the width of the box must be positive, not {width}")
        self.width = width

    def stabilise(self, duals: Duals) -> Floats:
        self._move_centre(duals)
        self._planning_value = duals.planning_value
        # No cost is negative, so a centre of negative value is worse than having no values at all.
        if self.centre is None or self._centre_value <= 0:
            return duals.route_value
        reach = self.width * 4**duals.mispricings * (self.centre.max() or duals.route_value.max())
        if np.abs(duals.route_value - self.centre).max() <= reach:
            return duals.route_value
        point, self._planning_value = duals.boxed(self.centre - reach, self.centre + reach)
        return point
