"""The master with its column generation, ready to search any open nodes in a tree."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from decomp.bnp.column_generation import ColumnGeneration
from decomp.bnp.components import Components
from decomp.bnp.master import Master
from decomp.bnp.stays.columns import stays_of
from decomp.bnp.tree import callbacks
from decomp.bnp.tree.nodes import Bound, OpenNode, Proof
from decomp.bnp.tree.ordering import period_of
from decomp.bnp.tree.tree import Tree
from decomp.bnp.warm_start import WarmStart
from decomp.run import Run
from formulations.solvers.linear import ABSENT
from instances.terminal import Bools


class TreeSearch:
    def __init__(self, run: Run, components: Components, start: WarmStart | None = None) -> None:
        self.run, self.components = run, components
        self.setup_seconds = 0.0
        """How long the last tree took to build and to solve its first node."""
        self.failed = False
        self._build(None if start is None else start.by_order)
        if start is not None:
            self.load(start)
        statistics = run.statistics
        statistics.variables = statistics.variables or len(self.master.variables_in_use())
        statistics.rows = statistics.rows or len(self.master.rows_in_use())

    def _build(self, by_order: Bools | None) -> None:
        with self.run.statistics.timing("building"):
            self.master = Master(self.run, by_order)
            self.generation = ColumnGeneration(self.run, self.master, self.components)

    def warm_start(self) -> WarmStart:
        return WarmStart.of(self.master, self.components.pseudocosts)

    def load(self, start: WarmStart) -> None:
        """Take over what another search found, between two trees."""
        self.split(np.flatnonzero(start.by_order).tolist())
        start.load(self.master)
        own, theirs = self.components.pseudocosts, start.pseudocosts
        better = theirs.count > own.count
        own.gain[better], own.count[better] = theirs.gain[better], theirs.count[better]

    def split(self, periods: Sequence[int]) -> None:
        """Give the tasks of these periods variables of their own."""
        by_order = self.master.by_order | np.isin(np.arange(len(self.master.by_order)), periods)
        if (by_order != self.master.by_order).any():
            start = self.warm_start()
            self._build(by_order)
            start.load(self.master)

    def bring_in_incumbent(self) -> None:
        """Bring in the piles that the best plan works on, and its stays."""
        terminal = self.run.terminal
        piles = np.zeros((len(terminal.subareas) + 1, len(terminal.products)), dtype=bool)
        for plan in self.run.ledger.plans:
            piles[terminal.route_subarea[plan.route], plan.product] = True
            self.master.add_stays(stays_of(plan, terminal, self.master.planning.unit))
        self.master.present |= self.master.piles.mask(piles[:-1])

    def search(self, proof: Proof, nodes: Sequence[OpenNode], between_lps: Callable[[], bool]) -> None:
        """Search these nodes in one tree, until `between_lps` says to stop. What is left of them waits in `proof`."""
        self.split([t for node in nodes for t in self._periods_with_tasks(node)])
        with Tree(self.generation, proof, nodes, between_lps) as tree:
            with self.run.statistics.timing("building"):
                tree.build()
                callbacks.include(tree)
            with self.run.statistics.timing("master"):
                tree.search()
        self.setup_seconds, self.failed = tree.setup_seconds, tree.failed
        if not self.run.over():
            self.split(sorted(tree.to_split))

    def _periods_with_tasks(self, node: OpenNode) -> Iterator[int]:
        """A node from a file or another process may decide on the tasks of periods that this master still pools."""
        for decision in node.decisions:
            if (key := period_of(decision)) is not None:
                yield key[1]
            elif isinstance(decision, Bound):
                index = self.master.planning.model.block(decision.block).index
                if index.item(decision.entry) == ABSENT:
                    yield decision.entry // index[0].size
