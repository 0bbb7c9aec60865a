"""Two heuristics of the column-generation literature. Each works on a copy of the root's restricted master in HiGHS."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from decomp.bnp.column_generation import ColumnGeneration
from decomp.bnp.lp.highs import HighsMaster
from decomp.plugins.node import Node
from formulations.cuts.point import WHOLE
from formulations.solvers.highs import Highs
from instances.terminal import Ints

if TYPE_CHECKING:
    from decomp.bnp.prover import Prover


class _Occasional:
    """Runs at the first, tenth, hundredth node of the tree, and so on."""

    def __init__(self, prover: Callable[[], Prover | None]) -> None:
        self._prover, self._due = prover, 1

    def propose(self, node: Node) -> Iterator[Ints]:
        prover = self._prover()
        if prover is not None and prover.run.statistics.nodes >= self._due:
            self._due = 10 * prover.run.statistics.nodes
            yield from self._yards(prover, node)

    def _yards(self, prover: Prover, node: Node) -> Iterator[Ints]:
        raise NotImplementedError


class Dive(_Occasional):
    """Fixes the largest fractional allocations at 1 and prices again, until the yard is whole.

    See Sadykov, Vanderbeck, Pessoa, Tahiri and Uchoa (2019).
    """

    name = "dive"
    _SHARE = 0.1  # This share of the fractional allocations is fixed at a time.

    def _yards(self, prover: Prover, node: Node) -> Iterator[Ints]:
        generation = ColumnGeneration(prover.run, prover.copy_of_master(), prover.components, counted=False)
        master, budget = generation.master, prover.run.budget
        lp = HighsMaster(master)
        while lp.solve(budget):
            if generation.price(lp).added:
                continue
            values = lp.values()
            if lp.objective >= node.incumbent_cost:
                return
            if generation.link(lp, values, thorough=False):
                continue
            held = np.flatnonzero(master.matrix.integer)
            fractional = held[(values[held] > WHOLE) & (values[held] < 1 - WHOLE)]
            if not len(fractional):
                yield master.planning.allocation(values)
                return
            largest = fractional[np.argsort(-values[fractional], kind="stable")][
                : 1 + int(self._SHARE * len(fractional))
            ]
            # Two shares above a half cannot be of one subarea, so they can be fixed together.
            lp.fix(np.append(largest[0], largest[1:][values[largest[1:]] > 0.5 + WHOLE]), 1.0, 1.0)


class RestrictedMasterHeuristic(_Occasional):
    """Solves the restricted master as a MIP, with the piles and columns that it has and no pricing."""

    name = "restricted-master"
    _NODES = 50

    def _yards(self, prover: Prover, node: Node) -> Iterator[Ints]:
        master = prover.master
        matrix, variables, _ = master.restricted()
        mip = Highs(replace(matrix, upper=np.where(matrix.integer, 1.0, matrix.upper)), mip_max_nodes=self._NODES)
        if mip.solve(prover.run.budget.within(prover.run.budget.remaining / 4)):
            values = np.zeros(master.size + len(master.columns))
            values[variables] = mip.values
            yield master.planning.allocation(values)
