"""Search over a long horizon, a window of periods at a time: a move over all of it is slow to price."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from formulations.fixed_yard import FixedYard
from heuristics.yard.parameters import DEFAULTS, SearchParameters
from heuristics.yard.yards import Yards
from instances.side_rules import Quantities
from instances.terminal import NONE, Terminal

NAME = "windows"
_FEWEST_PERIODS = 6
_BETWEEN_LPS = 25_000  # The whole horizon's LP is solved after about this many iterations on windows.


def window_length(terminal: Terminal, parameters: SearchParameters) -> int:
    direct = np.count_nonzero(terminal.route_subarea == NONE) * len(terminal.products)
    loads = len(terminal.berths) * np.count_nonzero(np.isfinite(terminal.substitution_cost))
    variables = direct + loads + len(terminal.routes) + 2 * len(terminal.subareas) + len(terminal.products)
    return max(_FEWEST_PERIODS, round(parameters.window_size / variables))


def is_long(terminal: Terminal, parameters: SearchParameters = DEFAULTS) -> bool:
    return terminal.periods > 1.5 * window_length(terminal, parameters)


def sweep(
    yards: Yards, random: np.random.Generator, parameters: SearchParameters, search: Callable[[Yards], Iterator[None]]
) -> Iterator[None]:
    """Sweep the horizon again and again, and let `search` improve each window's yard.

    A window begins and ends in the best yard's states, so that a gain in it is a gain for the whole. The whole
    horizon's LP then moves those states, and each sweep puts the seams elsewhere.
    """
    lp, periods = yards.lp, yards.lp.terminal.periods
    length, draft = window_length(lp.terminal, parameters), _Draft(yards)
    for sweeps in count():
        effort = min(parameters.window_effort * parameters.growth**sweeps, _BETWEEN_LPS)
        # Windows overlap by their last period, whose yard stays as it is.
        for first in range(-int(random.integers(length - 2)), periods - 1, length - 1):
            if draft.base is not yards.incumbent and not draft.gained:
                draft = _Draft(yards)
            span = slice(max(first, 0), min(first + length, periods))
            part = draft.window(span)
            steps, counted = search(part), 0
            while part.best is not None and counted < effort * (span.stop - span.start) / length:
                next(steps)
                lp.iterations, counted = lp.iterations + part.lp.iterations - counted, part.lp.iterations
                yield
            draft.take(span, part)
            if draft.gained and (draft.spent >= _BETWEEN_LPS or span.stop == periods):
                yards.visit(draft.allocation, f"{draft.source} in windows")
                draft = _Draft(yards)
            lp.iterations += part.lp.iterations - counted
            yield


class _Draft:
    """The best yard, with the gains of the windows since the whole horizon's LP was last solved."""

    def __init__(self, yards: Yards) -> None:
        self._yards, self.base, lp = yards, yards.incumbent, yards.lp
        self.allocation, self.source = self.base.allocation.copy(), self.base.source
        self.gained, self.spent = False, 0
        self._states = lp.states(self.allocation, self.base.values)
        has_rules = lp.terminal.rules is not None
        self._quantities = lp.planning.quantities @ self.base.values if has_rules else None

    def window(self, span: slice) -> Yards:
        yards, terminal = self._yards, self._yards.lp.terminal
        opening = self._states[span.start - 1] if span.start else None
        ending = self._states[span.stop - 1] if span.stop < terminal.periods else None
        part = Yards(FixedYard(terminal.window(span, opening, self._quantities), ending), yards.tighten, yards.budget)
        part.guide = None if yards.guide is None else yards.guide[span]
        part.visit(self.allocation[span].copy(), "")
        return part

    def take(self, span: slice, part: Yards) -> None:
        self.spent += part.lp.iterations
        if (best := part.best) is None or not best.source:
            return
        self.gained, self.source = True, best.source
        self.allocation[span], self._states[span] = best.allocation, part.lp.states(best.allocation, best.values)
        if self._quantities is not None:
            index = Quantities(self._yards.lp.terminal).index
            inside = np.concatenate([positions[span].ravel() for positions in index.values()])
            self._quantities[inside] = part.lp.planning.quantities @ best.values
