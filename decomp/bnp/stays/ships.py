"""What column generation does for ships at a node, beside pricing their stays."""

import math
from collections.abc import Sequence

from decomp.bnp.lp import RestrictedMaster
from decomp.bnp.master import Master
from decomp.bnp.stays.columns import StayDecision
from decomp.bnp.stays.pricing import StayPricing
from decomp.bnp.stays.queue import solve_queue
from decomp.bnp.tree.nodes import OpenNode
from decomp.run import Run

_TELLING = 0.99  # The queue is solved at each node, until once its bound is less than this share of the parent's.


class Ships:
    """It begins at the root."""

    def __init__(self, run: Run, master: Master) -> None:
        assert master.planning.priced_berthing is not None
        self.run, self.master = run, master
        self.pricing = StayPricing(master, master.planning.priced_berthing, run.budget)
        self.bound = -math.inf
        """For the node: the bound that it came with, or its queue's."""
        self._queued: Sequence[StayDecision] | None = None
        self._queue_tells = run.options.uses("dual-ascent")

    def enter(self, node: OpenNode) -> None:
        self.pricing.decisions = [decision for decision in node.decisions if isinstance(decision, StayDecision)]
        self.bound = node.bound

    def queue(self, lp: RestrictedMaster) -> bool:
        """Solve the queue if the decisions on stays are new, and say whether that gave the LP columns."""
        if not self._queue_tells or self._queued == list(self.pricing.decisions):
            return False
        budget, self._queued = self.run.budget, list(self.pricing.decisions)
        bound, columns = solve_queue(self.pricing, lp.limits, budget.within(budget.remaining / 2))
        # The search for plans gets turns for this too. Each stay takes about as long as a simplex iteration.
        self.run.statistics.pricing_effort += int(self.pricing.rows.offered.sum())
        self._queue_tells = not -math.inf < bound < _TELLING * self.bound
        self.bound = max(self.bound, bound)
        if new := [column for column in columns if not self.master.has(column)]:
            for column in new:
                self.master.add_column(column)
            lp.update()
        return bool(new)

    def bound_meets(self, value: float) -> bool:
        """Whether an LP of this value needs no pricing. No column could bring it below the node's bound."""
        rounding = min(self.run.ledger.tolerance / 2, 1e-8 * value)
        return value <= self.bound + rounding and not self.run.options.root_only
