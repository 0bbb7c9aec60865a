"""The "bnp" method: a first plan, the root, and then the tree."""

import math
from contextlib import ExitStack

from decomp.bnp import root
from decomp.bnp.checkpoint import Checkpoint
from decomp.bnp.components import Components
from decomp.bnp.first_order.bound import FirstOrderBound
from decomp.bnp.primal.heuristics import built_in
from decomp.bnp.sharing.rounds import Rounds
from decomp.bnp.sharing.team import Team
from decomp.bnp.tree import settings
from decomp.bnp.tree.nodes import OpenNode, Proof
from decomp.bnp.tree.search import TreeSearch
from decomp.bnp.tree.uninterrupted import SOURCE
from decomp.bnp.warm_start import WarmStart
from decomp.methods.no_plan import explain
from decomp.methods.starts import warm_start
from decomp.options import RETIRED
from decomp.run import Run
from formulations.plan import Plan

_IDLE = "doing nothing"


def solve(run: Run) -> None:
    BranchAndPrice(run).solve()


class BranchAndPrice:
    def __init__(self, run: Run) -> None:
        settings.checked(run.options.scip)
        self.run, self.team = run, Team(run)
        self.components = Components(run, built_in(run, self.team, lambda: self.prover))
        self.checkpoint = Checkpoint(run)
        self.proof = Proof([OpenNode(0.0)])
        self.prover: TreeSearch | None = None
        self._rounds: Rounds | None = None

    def solve(self) -> None:
        run, ledger = self.run, self.run.ledger
        for name in run.options.without:
            if name in RETIRED:
                ledger.note(f"Leaving out {name} changes nothing: {RETIRED[name]}.")
        self.proof, knowledge = self.checkpoint.resume() or (self.proof, None)
        ledger.raise_bound(0.0, "the sign of the costs")
        run.rescue = self._rescue
        with ExitStack() as ending:
            for last_step in (self._save, self._remark, self.components.pricers.close, self.team.close):
                ending.callback(last_step)
            warm_start(run)
            if not run.budget.expired():
                self.components.begin()
            if not run.budget.expired() and ledger.better_scale() is None:
                self._search(knowledge)

    def _search(self, knowledge: WarmStart | None) -> None:
        run, options, proof = self.run, self.run.options, self.proof
        at_root = bool(proof.waiting) and not any(node.decisions for node in proof.waiting)
        if at_root and options.uses("dual-ascent") and not options.root_only and FirstOrderBound.suits(run.terminal):
            self._ascend()
            if run.over():
                return
        self.prover = prover = TreeSearch(run, self.components, knowledge)
        prover.bring_in_incumbent()
        large = prover.master.planning_rows > options.parameters.master.highs_rows
        # A checkpoint whose bound is SCIP's has been through the root on HiGHS.
        begun = knowledge is not None and run.ledger.bound_source == SOURCE and not options.root_only
        if at_root and large and options.uses("highs-root") and not begun:
            values = root.solve_root(prover.generation, self._pause)
            if options.root_only and values is not None:
                # SCIP's root would add nothing, unless the yard is whole and its tasks can be sequenced.
                run.node_limit_reached = not prover.master.is_whole(values)
            elif values is not None:
                prover.master.shed_idle_piles(values)
            prover.bring_in_incumbent()
        proof.waiting = [node._replace(bound=max(node.bound, run.ledger.bound or 0.0)) for node in proof.waiting]
        self._rounds = rounds = Rounds(self.team, proof, prover)
        if at_root and run.ledger.solved and run.root is None and (options.root_only or not large):
            # The plan is proved, but the result should have the root's columns and duals.
            prover.search(proof, proof.deal(1, math.inf)[0], self._pause)
        while not (run.over() or run.node_limit_reached or prover.failed):
            if nodes := rounds.deal():
                prover.search(proof, nodes, self._pause)
            elif not proof.lent:
                break
            rounds.collect(self._pause)
            self._pause()
        self._pause()

    def _ascend(self) -> None:
        with self.run.statistics.timing("dual ascent"):
            ascent = FirstOrderBound(self.run)
            while not ascent.done and not self.run.over():
                ascent.step()
                self.run.statistics.ascent_entries += ascent.matrix.rows.nnz
                self.components.catch_up()
                self._pause()

    def _pause(self) -> bool:
        """What is done between two LPs. It says whether the tree should end before its next node."""
        ledger, rounds = self.run.ledger, self._rounds
        self.team.exchange()
        if rounds is not None:
            rounds.settle()
            if (bound := self.proof.bound) < math.inf:
                ledger.raise_bound(bound, SOURCE)
            elif not ledger.infeasible:
                ledger.prove_infeasible(explain(self.run.terminal))
        self.checkpoint.remember(self.proof)
        if self.checkpoint.due():
            self._save()
        return (rounds is not None and rounds.is_over()) or ledger.better_scale() is not None

    def _save(self) -> None:
        if self.run.options.checkpoint is not None:
            self.checkpoint.remember(self.proof, None if self.prover is None else self.prover.warm_start())
            self.checkpoint.save()

    def _rescue(self) -> None:
        self._remark()
        self.checkpoint.save()

    def _remark(self) -> None:
        run, ledger = self.run, self.run.ledger
        if ledger.plan is None and run.options.warm_start == "auto":
            ledger.offer([Plan.idle(run.terminal)] * len(run.scenarios), _IDLE, guess=True)
        if (
            ledger.plan is not None
            and not any(len(plan.hours) for plan in ledger.plans)
            and not ledger.solved
            and ledger.better_scale(ended=True) is None
        ):
            ledger.note("The plan is to do nothing: no better one was found before the run ended.")
