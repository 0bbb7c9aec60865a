"""What outages (rule 9) leave of each period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from instances.terminal import Floats, Terminal


@dataclass(frozen=True, eq=False)
class Service:
    """Hours in service. A task lies inside one free span of its route, so these limit the hours of every plan.

    A route's outages are merged where they touch, and come in order. Spare places start and end as the period ends.
    """

    out_from: Floats  # [period, route, outage]
    out_until: Floats  # [period, route, outage]
    spans: Floats  # [period, route, span]: the lengths of the route's free spans, longest first, and then zeros
    equipment: Floats  # [period, equipment]: the hours during which some route of the piece is in service

    @classmethod
    def of(cls, terminal: Terminal) -> Service:
        cut = {t: terminal.stretches(t) for t, outages in enumerate(terminal.outages) if outages}
        routes, most = len(terminal.routes), (max(map(len, cut.values()), default=0) + 1) // 2
        length = np.tile(terminal.period_hours[:, None, None], (1, routes, 1))
        out_from, out_until = length.repeat(most, axis=2), length.repeat(most, axis=2)
        equipment = np.outer(terminal.period_hours, np.ones(len(terminal.equipment)))
        for t, stretches in cut.items():
            latest, was_out = np.full(routes, -1), np.zeros(routes, dtype=bool)
            for start, end, out in stretches:
                fails, was_out = out & ~was_out, out
                latest[fails] += 1
                out_from[t, fails, latest[fails]], out_until[t, out, latest[out]] = start, end
            equipment[t] = sum((end - start) * terminal.uses[~out].any(axis=0) for start, end, out in stretches)
        spans = np.dstack([out_from, length]) - np.dstack([np.zeros_like(length), out_until])
        return cls(out_from, out_until, np.sort(spans, axis=2)[..., ::-1], equipment)

    @property
    def route(self) -> Floats:
        """[period, route]: the hours in service."""
        return np.asarray(self.spans.sum(axis=2))

    @property
    def longest(self) -> Floats:
        """[period, route]: the most hours that one task can run."""
        return self.spans[..., 0]

    def between(self, period: int, edges: Floats) -> Floats:
        """[interval, route]: the hours in service from each of these moments of the period to the next."""
        start, end = edges[:-1, None, None], edges[1:, None, None]
        out = np.minimum(end, self.out_until[period]) - np.maximum(start, self.out_from[period])
        return np.asarray(np.diff(edges)[:, None] - np.maximum(out, 0.0).sum(axis=2))
