"""The master with its column generation, ready to search any open nodes in a tree."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from decomp.bnp.column_generation import ColumnGeneration
from decomp.bnp.components import Components
from decomp.bnp.master import Column, Master
from decomp.bnp.tree.nodes import OpenNode, Proof
from decomp.bnp.tree.ordering import period_of
from decomp.bnp.tree.tree import Tree
from decomp.plugins.node import Pseudocosts
from decomp.run import Run
from formulations.solvers.linear import ABSENT, Cuts
from instances.terminal import Bools


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What a search has learnt that is worth keeping for the next. All of it holds at every node."""

    layout: str
    """A digest of how the master numbers its variables and subproblems, which the columns and cuts go by."""
    by_order: Bools  # [period]
    piles: Bools  # [subarea, product]
    linked: Bools  # [scenario, period, route]
    columns: Sequence[Column]
    cuts: Sequence[Cuts]
    """For each scenario, over the planning variables."""
    pseudocosts: Pseudocosts


class Prover:
    def __init__(self, run: Run, components: Components, knowledge: Knowledge | None = None) -> None:
        self.run, self.components = run, components
        self.setup_seconds = 0.0
        """How long the last tree took to build and to solve its first node."""
        self.failed = False
        self._build(None if knowledge is None else knowledge.by_order, knowledge)

    def _build(self, by_order: Bools | None, knowledge: Knowledge | None) -> None:
        with self.run.statistics.timing("building"):
            self.master = master = Master(self.run, by_order)
            self.generation = ColumnGeneration(self.run, master, self.components)
        if knowledge is not None:
            self._take(knowledge)
        statistics = self.run.statistics
        statistics.variables = statistics.variables or int(master.variables_in_use().sum())
        statistics.rows = statistics.rows or int(master.rows_in_use().sum())

    def knowledge(self) -> Knowledge:
        master, cuts = self.master, []
        for position in master.position[:, : master.planning.size]:
            rows = master.cuts.rows[:, position]
            cuts.append(Cuts(rows, master.cuts.upper)[np.diff(rows.indptr) == np.diff(master.cuts.rows.indptr)])
        piles = master.present[:-1].reshape(master.piles.shape).copy()
        columns = [column for k, column in enumerate(master.columns) if k not in master.pooled]
        return Knowledge(
            master.layout, master.by_order, piles, master.linked.copy(), columns, cuts, self.components.pseudocosts
        )

    def learn(self, knowledge: Knowledge) -> None:
        """Take over what another search found, between two trees."""
        self.split(np.flatnonzero(knowledge.by_order).tolist())
        self._take(knowledge)

    def copy_of_master(self) -> Master:
        """A master like this one, which a heuristic may change."""
        return _teach(Master(self.run, self.master.by_order), self.knowledge())

    def _take(self, knowledge: Knowledge) -> None:
        _teach(self.master, knowledge)
        own, theirs = self.components.pseudocosts, knowledge.pseudocosts
        better = theirs.count > own.count
        own.gain[better], own.count[better] = theirs.gain[better], theirs.count[better]

    def split(self, periods: Sequence[int]) -> None:
        """Give the tasks of these periods variables of their own."""
        by_order = self.master.by_order | np.isin(np.arange(len(self.master.by_order)), periods)
        if (by_order != self.master.by_order).any():
            self._build(by_order, self.knowledge())

    def bring_in_incumbent(self) -> None:
        """Bring in the piles that the best plan works on."""
        terminal = self.run.terminal
        piles = np.zeros((len(terminal.subareas) + 1, len(terminal.products)), dtype=bool)
        for plan in self.run.ledger.plans:
            piles[terminal.route_subarea[plan.route], plan.product] = True
        self.master.present |= self.master.piles.mask(piles[:-1])

    def search(self, proof: Proof, nodes: Sequence[OpenNode], pause: Callable[[], bool]) -> None:
        """Search these nodes in one tree, until `pause` says to stop. What is left of them waits in `proof`."""
        # A node from a file or another process may order the tasks of a period that this master still pools.
        self.split([key[1] for node in nodes for key in map(period_of, node.decisions) if key is not None])
        tree = Tree(self.generation, proof, nodes, pause)
        tree.search()
        self.setup_seconds, self.failed = tree.setup_seconds, tree.failed
        if not self.run.over():
            self.split(sorted(tree.to_split))


def _teach(master: Master, knowledge: Knowledge) -> Master:
    master.present |= master.piles.mask(knowledge.piles)
    master.linked |= knowledge.linked & (master.link_rows != ABSENT)
    if knowledge.layout == master.layout:
        for column in knowledge.columns:
            master.add_column(column)
        for scenario, cuts in enumerate(() if len(master.cuts) else knowledge.cuts):
            master.cuts += Cuts(master.of_scenario(cuts.rows, scenario), cuts.upper)
        master.admit(master.cuts)
    return master
