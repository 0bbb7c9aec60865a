"""What works beside the tree: the search for plans, and the planning MIP.

They take turns by simplex iterations and not by the clock, so that on one thread a seed repeats the run.
"""

from __future__ import annotations

from decomp.bnp.partner import Partner
from decomp.bnp.planning_tree import SOURCE, PlanningTree
from decomp.bnp.primal.plan_search import PlanSearch
from decomp.bnp.second_bound import SecondBound
from decomp.bnp.tree import TREE_YARD
from decomp.run import Run
from instances.terminal import Ints

# Sizes of yard, in allocations.
_SMALL_YARD = 40  # up to here the tree is done before anything else could help
_SKETCHED_YARD = 4000  # up to here a root LP may be solved before a second process has started
_SKETCH_SECONDS = 1.0  # by then it has
_PLANS_SHARE, _SMALL_SHARE = 4.0, 0.05  # of the tree's work
_NEARLY_PROVED = 1.5e-3  # the gap from which the first core helps with the planning MIP
_HELP_SHARE = 2.5  # of the plan search's work from then on
_MIP_SHARE = 2.0  # of the plan search's work, when all share one core


class Team:
    def __init__(self, run: Run) -> None:
        self.run, options = run, run.options
        self._size = run.terminal.capacity.size
        self._partner: Partner | None = None
        self._bound: SecondBound | None = None
        self._borrower: PlanningTree | None = None
        self._head_start = 0
        self._help_due = 0.0
        helped = self._size > _SMALL_YARD and not options.root_only
        if helped and options.threads > 1 and (options.uses("planning-mip") or options.uses("annealing")):
            try:
                self._partner = Partner(run, self._found)
            except OSError as error:
                run.ledger.note(f"The run used one core, as a second process could not be started: {error}")
        self._inline = helped and self._partner is None and options.uses("planning-mip")
        self._share = _SMALL_SHARE if self._size <= TREE_YARD else _PLANS_SHARE

    def begin(self) -> None:
        """Make a first plan, and anneal it once before the tree starts."""
        run = self.run
        with run.statistics.timing("plans"):
            self._plans = PlanSearch(run, run.options.seed)
            if run.options.warm_start == "auto":
                self._plans.begin()
        with run.statistics.timing(SOURCE):
            if self._inline:
                self._bound = SecondBound(run, self._found)
            if self._sketches():
                self._borrower = PlanningTree(run, self._found, borrower=True)
                self._borrower.sketch_root(run.budget.within(_SKETCH_SECONDS))
        annealing = run.options.uses("annealing") and run.ledger.plan is not None
        while annealing and not run.over() and not self._plans.annealing.cycles:
            self._step()
        self._head_start = self._plans.work

    def catch_up(self, tree_work: int) -> None:
        """Take the turn that the tree's work so far has earned."""
        if self._partner is not None:
            self._partner.exchange()
            self._help(self._partner)
        while not self.run.over() and self._plans.work - self._head_start < self._share * tree_work:
            self._step()

    def close(self) -> None:
        if self._partner is not None:
            self._partner.close()

    def _step(self) -> None:
        timing = self.run.statistics.timing
        if self._partner is not None:
            self._partner.exchange()
            self._help(self._partner)
        work = self._plans.work
        if self._bound is not None and not self._bound.done and self._bound.work < _MIP_SHARE * self._plans.work:
            with timing(SOURCE):
                self._bound.step()
        else:
            with timing("plans"):
                self._plans.step()
        if self._helps():
            self._help_due += _HELP_SHARE * (self._plans.work - work)

    def _sketches(self) -> bool:
        helped = self._partner is not None and self.run.options.uses("planning-mip")
        return helped and self._size <= _SKETCHED_YARD and not self.run.over()

    def _helps(self) -> bool:
        run = self.run
        nearly = (run.ledger.bound or 0.0) >= run.ledger.cost * (
            1 - _NEARLY_PROVED
        ) and self._plans.annealing.cycles > 0
        return nearly and self._size > TREE_YARD and run.options.node_limit is None and run.options.uses("lending")

    def _help(self, partner: Partner) -> None:
        """Work on a node of the second process's tree, and ask for the next."""
        if partner.loan is not None:
            with self.run.statistics.timing(SOURCE):
                self._borrower = self._borrower or PlanningTree(self.run, self._found, borrower=True)
                work = self._borrower.work
                partner.give_back(self._borrower.work_on(partner.loan))
                self._help_due -= self._borrower.work - work
        if self._help_due > 0:
            partner.borrow()

    def _found(self, allocation: Ints) -> None:
        with self.run.statistics.timing("plans"):
            self._plans.consider(allocation, SOURCE)
