"""What a search has learnt that is worth keeping for the next master, here, in another process or in a file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from decomp.bnp.master import Master
from decomp.bnp.stays.columns import LoadedStay, StayColumn
from decomp.plugins.node import Pseudocosts
from formulations.solvers.linear import ABSENT, Cuts
from instances.terminal import Bools, Floats


class SavedColumn(NamedTuple):
    """A period plan, by the number of its stretch."""

    stretch: int
    hours: Floats
    pricer: str


@dataclass(frozen=True, eq=False)
class WarmStart:
    """All of it holds at every node."""

    layout: str
    """A digest of how the master numbers its variables and stretches, which the columns and cuts go by."""
    by_order: Bools  # [period]
    piles: Bools  # [subarea, product]
    linked: Bools  # [scenario, period, route]
    columns: Sequence[SavedColumn]
    cuts: Sequence[Cuts]
    """For each scenario, over the planning variables."""
    pseudocosts: Pseudocosts
    stays: Sequence[LoadedStay] = ()

    @classmethod
    def of(cls, master: Master, pseudocosts: Pseudocosts) -> WarmStart:
        plans = [column for stretch in master.stretches for column in master.plans_in(stretch) if master.has(column)]
        columns = [SavedColumn(column.stretch.number, column.hours, column.source) for column in plans]
        piles, linked = master.present[:-1].reshape(master.piles.shape).copy(), master.linked.copy()
        stays = [column.stay for column in master.columns if isinstance(column, StayColumn) and master.has(column)]
        return cls(master.layout, master.by_order, piles, linked, columns, _by_scenario(master), pseudocosts, stays)

    def load(self, master: Master) -> None:
        """Give the master what it lacks. One that has cuts of its own keeps to those."""
        master.present |= master.piles.mask(self.piles)
        master.linked |= self.linked & (master.link_rows != ABSENT)
        if self.layout != master.layout:
            return
        master.add_stays(self.stays)
        for stretch, hours, pricer in self.columns:
            master.add_column(master.stretches[stretch].column(hours, pricer))
        if not len(master.cuts):
            own = [replace(cuts, rows=master.copies.of_scenario(cuts.rows, k)) for k, cuts in enumerate(self.cuts)]
            master.cuts = Cuts.joined([master.cuts, *own])
            master.admit(master.cuts)


def _by_scenario(master: Master) -> list[Cuts]:
    """The master's cuts over the planning variables. One on shared variables alone counts for the first scenario."""
    rows, copies = master.cuts.rows, master.copies
    scenario = np.zeros(len(master.cuts), dtype=np.int64)
    np.maximum.at(scenario, rows.tocoo().row, copies.scenario[rows.indices])
    terms = rows.data, copies.variable_origin[rows.indices], rows.indptr
    cuts = replace(master.cuts, rows=sparse.csr_array(terms, shape=(len(scenario), master.planning.size)))
    return [cuts[scenario == k] for k in range(len(master.position))]
