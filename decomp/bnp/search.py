"""The "bnp" method: a first plan, the root, and then the tree."""

import math
from contextlib import ExitStack, closing, suppress

from threadpoolctl import threadpool_limits

from decomp.bnp import root
from decomp.bnp.checkpoint import Checkpoint, claim
from decomp.bnp.components import Components
from decomp.bnp.first_order.bound import FirstOrderBound
from decomp.bnp.primal.heuristics import built_in
from decomp.bnp.sharing.rounds import Rounds
from decomp.bnp.sharing.team import Team
from decomp.bnp.tree import settings
from decomp.bnp.tree.nodes import OpenNode, Proof
from decomp.bnp.tree.record import tree_of
from decomp.bnp.tree.search import TreeSearch
from decomp.bnp.tree.uninterrupted import SOURCE
from decomp.bnp.warm_start import WarmStart
from decomp.errors import InvalidCut
from decomp.methods.no_plan import explain
from decomp.methods.starts import warm_start
from decomp.options import RETIRED
from decomp.run import Run
from formulations.plan import Plan
from instances import InputError

_IDLE = "doing nothing"


def solve(run: Run) -> None:
    settings.checked(run.options.scip)
    # After each long dot product, BLAS's spare threads would spin on the core that searches for plans.
    with claim(run), closing(Team(run)) as team, threadpool_limits(1, "blas"):
        BranchAndPrice(run, team).solve()


class BranchAndPrice:
    def __init__(self, run: Run, team: Team) -> None:
        self.run, self.team = run, team
        self.components = Components(run, built_in(run, self.team, lambda: self.trees))
        self.checkpoint = Checkpoint(run)
        self.proof = Proof([OpenNode(0.0)])
        self.trees: TreeSearch | None = None
        self._rounds: Rounds | None = None

    def solve(self) -> None:
        run, ledger = self.run, self.run.ledger
        for name in run.options.without:
            if name in RETIRED:
                ledger.note(f"Leaving out {name} changes nothing: {RETIRED[name]}.")
        self.proof, learnt = self.checkpoint.resume() or (self.proof, None)
        ledger.raise_bound(0.0, "the sign of the costs")
        run.rescue = self._rescue
        with ExitStack() as ending:
            ending.push(self._conclude)
            ending.callback(self.components.pricers.close)
            ending.callback(self.team.close)
            warm_start(run)
            if not run.budget.expired():
                self.components.begin()
            if not run.budget.expired() and ledger.better_scale() is None:
                self._search(learnt)

    def _search(self, learnt: WarmStart | None) -> None:
        run, options, proof = self.run, self.run.options, self.proof
        at_root = bool(proof.waiting) and not any(node.decisions for node in proof.waiting)
        ascends = options.uses("dual-ascent") and not options.root_only and run.certificate is None
        if at_root and ascends and FirstOrderBound.suits(run.terminal):
            self._ascend()
            if run.over():
                return
        self.trees = trees = TreeSearch(run, self.components, learnt)
        trees.bring_in_incumbent()
        large = trees.master.planning_rows > options.parameters.master.highs_rows
        # A checkpoint whose bound is SCIP's has been through the root on HiGHS.
        begun = learnt is not None and run.ledger.bound_source == SOURCE and not options.root_only
        if at_root and large and options.uses("highs-root") and not begun:
            values = root.solve_root(trees.generation, self._between_lps)
            if options.root_only and values is not None:
                # SCIP's root would add nothing, unless the yard is whole and its tasks can be sequenced.
                run.node_limit_reached = not trees.master.is_whole(values)
            elif values is not None:
                trees.master.shed_idle_piles(values)
            trees.bring_in_incumbent()
        proof.waiting = [node._replace(bound=max(node.bound, run.ledger.bound or 0.0)) for node in proof.waiting]
        self._rounds = rounds = Rounds(self.team, proof, trees)
        if at_root and run.ledger.solved and run.root is None and (options.root_only or not large):
            # The plan is proved, but the result should have the root's columns and duals.
            trees.search(proof, proof.deal(1, math.inf)[0], self._between_lps)
        while not (run.over() or run.node_limit_reached or trees.failed):
            if nodes := rounds.deal():
                trees.search(proof, nodes, self._between_lps)
            elif not proof.assigned:
                break
            rounds.recall(self._between_lps)
            self._between_lps()
        self._between_lps()

    def _ascend(self) -> None:
        with self.run.statistics.timing("dual ascent"):
            ascent = FirstOrderBound(self.run)
            while not ascent.done and not self.run.over():
                ascent.step()
                self.run.statistics.ascent_entries += ascent.matrix.rows.nnz
                self.components.catch_up()
                self._between_lps()

    def _between_lps(self) -> bool:
        """Keep the workers, the bound and the checkpoint up to date. Say whether the tree should end."""
        self.team.exchange()
        self._update_bound()
        self.checkpoint.remember(self.proof)
        if self.checkpoint.due():
            self._save()
        return (self._rounds is not None and self._rounds.should_end()) or self.run.ledger.better_scale() is not None

    def _update_bound(self) -> None:
        ledger = self.run.ledger
        if self._rounds is None:
            return
        self._rounds.enter_reports()
        if (bound := self.proof.bound) < math.inf:
            ledger.raise_bound(bound, SOURCE)
        elif not ledger.infeasible:
            ledger.prove_infeasible(explain(self.run.terminal))

    def _save(self) -> None:
        if self.run.options.checkpoint is not None:
            self.checkpoint.remember(self.proof, None if self.trees is None else self.trees.warm_start())
            self.checkpoint.save()

    def _conclude(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        """However the search has ended, keep what it found. A run whose input is refused leaves nothing behind."""
        if not isinstance(error, InputError):
            try:
                self._fall_back_on_idling()
            finally:
                self._save()
                self._keep_tree()

    def _rescue(self) -> None:
        with suppress(InvalidCut):  # The ledger has then withdrawn the bounds, with a note.
            self._fall_back_on_idling()
        self.checkpoint.save()
        with suppress(RuntimeError):  # The search goes on in another thread, and may be changing the open nodes.
            self._keep_tree()

    def _keep_tree(self) -> None:
        if self.trees is not None and not self.run.ledger.withdrawn:
            self.run.tree = tree_of(self.proof, self.trees.master.planning, self.run.ledger)

    def _fall_back_on_idling(self) -> None:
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
