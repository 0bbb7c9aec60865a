"""Where period plans are priced: in each stretch of a period, for each connected part of the conflict graph."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decomp.bnp.columns import Column
from formulations.parts import parts_of
from formulations.solvers.linear import ABSENT
from instances.terminal import Bools, Floats, Ints, Terminal


@dataclass(frozen=True, eq=False)
class Stretch:
    """Hours of one scenario's period in which the same routes are out. Its arrays are over the routes of one part."""

    number: int
    scenario: int
    period: int
    part: int
    start: float
    end: float
    routes: Ints
    out: Bools
    conflicts: Bools
    link_rows: Ints
    convexity_row: int

    @property
    def where(self) -> tuple[int, int, Ints]:
        """The index of its routes in an array over [scenario, period, route]."""
        return self.scenario, self.period, self.routes

    def column(self, hours: Floats, source: str) -> PeriodColumn:
        """A period plan costs nothing, and gives its hours to the routes' link rows."""
        gives = (hours > 0) & (self.link_rows != ABSENT)
        return PeriodColumn(0.0, self.link_rows[gives], -hours[gives], self.convexity_row, source, self, hours)


@dataclass(frozen=True, eq=False)
class PeriodColumn(Column):
    stretch: Stretch
    hours: Floats


def stretches_of(terminals: Sequence[Terminal], link_rows: Ints, first_row: int) -> list[Stretch]:
    """Those of all scenarios. Their convexity rows are numbered from `first_row` on."""
    parts = parts_of(terminals[0])
    graphs = [terminals[0].conflicts[np.ix_(routes, routes)] & ~np.eye(len(routes), dtype=bool) for routes in parts]
    found: list[Stretch] = []
    for k, t in np.ndindex(link_rows.shape[:2]):
        for start, end, out in terminals[k].stretches(t):
            for part, routes in enumerate(parts):
                rows = link_rows[k, t, routes], first_row + len(found)
                found.append(Stretch(len(found), k, t, part, start, end, routes, out[routes], graphs[part], *rows))
    return found
