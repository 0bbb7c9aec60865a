"""Two heuristics of the column-generation literature. Each works on a copy of the root's restricted master in HiGHS."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from decomp.bnp.column_generation import ColumnGeneration
from decomp.bnp.lp.highs import HighsMaster
from decomp.bnp.master import Master
from decomp.bnp.tree.search import TreeSearch
from decomp.plugins.node import Node
from formulations.cuts.point import WHOLE
from formulations.solvers.highs import Highs
from instances.terminal import Ints


class _Occasional:
    """Runs at the first, tenth, hundredth node of the tree, and so on."""

    def __init__(self, search: Callable[[], TreeSearch | None]) -> None:
        self._search, self._due = search, 1

    def propose(self, node: Node) -> Iterator[Ints]:
        search = self._search()
        if search is not None and search.run.statistics.nodes >= self._due:
            self._due = 10 * search.run.statistics.nodes
            yield from self._yards(search, node)

    def _yards(self, search: TreeSearch, node: Node) -> Iterator[Ints]:
        raise NotImplementedError


class Dive(_Occasional):
    """Fixes the largest fractional allocations at 1 and prices again, until the yard is whole.

    See Sadykov, Vanderbeck, Pessoa, Tahiri and Uchoa (2019).
    """

    name = "dive"
    _SHARE = 0.1  # This share of the fractional allocations is fixed at a time.

    def _yards(self, search: TreeSearch, node: Node) -> Iterator[Ints]:
        master, budget = Master(search.run, search.master.by_order), search.run.budget
        search.warm_start().load(master)
        generation = ColumnGeneration(search.run, master, search.components, counted=False)
        lp = HighsMaster(master)
        while lp.solve(budget):
            if generation.price(lp).added:
                continue
            values = lp.values()
            if lp.objective >= node.incumbent_cost:
                return
            if generation.link(lp, values, thorough=False):
                continue
            held = master.planning.held[master.planning.bounds.held]
            fractional = held[(values[held] > WHOLE) & (values[held] < 1 - WHOLE)]
            if not len(fractional):
                yield master.planning.allocation(values)
                return
            largest = fractional[np.argsort(-values[fractional], kind="stable")][
                : 1 + int(self._SHARE * len(fractional))
            ]
            # Two shares above a half cannot be of one subarea, so they can be fixed together.
            lp.fix(np.append(largest[0], largest[1:][values[largest[1:]] > 0.5 + WHOLE]), 1.0)


class RestrictedMasterHeuristic(_Occasional):
    """Solves the restricted master as a MIP, with the piles and columns that it has and no pricing."""

    name = "restricted-master"
    _NODES = 50

    def _yards(self, search: TreeSearch, node: Node) -> Iterator[Ints]:
        master = search.master
        matrix, variables, _ = master.restricted()
        most = np.append(master.most, np.full(len(master.columns), np.inf))[variables]
        mip = Highs(replace(matrix, upper=np.where(matrix.integer, most, matrix.upper)), mip_max_nodes=self._NODES)
        if mip.solve(search.run.budget.within(search.run.budget.remaining / 4)):
            values = np.zeros(master.size + len(master.columns))
            values[variables] = mip.values
            yield master.planning.allocation(values)
