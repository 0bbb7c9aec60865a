"""Link rows on demand: a route's hours are tied to the columns only once they are part of an overload.

Leaving a link row out only relaxes the master, so no choice made here can make a bound false.
"""

from collections import Counter

import numpy as np

from decomp.bnp.master import Master
from decomp.bnp.stretches import Stretch
from formulations.budget import Budget
from formulations.solvers.linear import ABSENT
from heuristics.stable_sets.overloads import OVERRUN, greedy_mix, overfull_cliques
from instances.terminal import Bools, Floats

SEEDS = "greedy mix"
"""Stands for the pricer of the columns that come in with link rows, so that the LP's hours stay nearly feasible."""

_RUNS = 1e-7  # A route with a smaller share of its period is idle.


class LinkRows:
    """A period that is overloaded `patience` times at the root gets the link rows of all its routes."""

    def __init__(self, master: Master, patience: int) -> None:
        self.master, self._patience = master, patience
        self._cliques = np.zeros((0, master.link_rows.shape[2]), dtype=bool)
        self._overloads: Counter[tuple[int, int, int]] = Counter()
        self._stretches: dict[tuple[int, int, int], list[Stretch]] = {}
        for stretch in master.stretches:
            self._stretches.setdefault((stretch.scenario, stretch.period, stretch.part), []).append(stretch)

    def separate(self, hours: Floats, *, thorough: bool, at_root: bool) -> bool:
        """Link routes whose hours [scenario, period, route] may fit no mix of period plans, and say whether any were.

        After a `thorough` search that links none, the hours fit one. Otherwise only known cliques are tried.
        """
        master = self.master
        length = master.terminals[0].period_hours[:, None]
        running = hours > _RUNS * length
        overfull = hours @ self._cliques.T > length * (1 + OVERRUN)
        wanted = (overfull @ self._cliques) & running & ~master.linked
        for key, stretches in self._stretches.items():
            where = stretches[0].where
            unlinked = running[where] & ~master.linked[where]
            if not (wanted[where].any() or (thorough and unlinked.any())):
                continue
            spans = [(stretch.end - stretch.start, stretch.out) for stretch in stretches]
            mix, left = greedy_mix(hours[where] * running[where], stretches[0].conflicts, spans)
            if not wanted[where].any() and left.sum() > OVERRUN * length[key[1], 0]:
                wanted[where] = self._culprits(stretches[0], hours[where] / length[key[1]], unlinked)
            if wanted[where].any():
                self._overloads[key] += at_root
                wanted[where] |= self._overloads[key] >= self._patience
                for k, routes in mix:
                    master.add_column(stretches[k].column(np.where(routes, spans[k][0], 0.0), SEEDS))
        wanted &= (master.link_rows != ABSENT) & ~master.linked
        master.linked |= wanted
        return bool(wanted.any())

    def _culprits(self, stretch: Stretch, share: Floats, unlinked: Bools) -> Bools:
        """Those of the unlinked routes that are in a clique that overfills the period. With no such clique, all."""
        cliques = overfull_cliques(share, stretch.conflicts, 1.0, Budget())
        if not cliques or not (cliques[0] & unlinked).any():
            return unlinked
        known = np.isin(np.arange(self._cliques.shape[1]), stretch.routes[cliques[0]])
        self._cliques = np.vstack([self._cliques, known])
        return cliques[0] & unlinked
