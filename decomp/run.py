"""One run of a method: its problem, its options, its clock and its ledger."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

from decomp.certificate import Certificate
from decomp.ledger import Ledger, Scenario
from decomp.options import Options
from decomp.pricing.chain import PricerChain, Shares
from decomp.progress import Callback, Event, Progress
from decomp.statistics import Root, Statistics, TreeNode
from formulations.budget import Budget
from instances import Instance, Terminal
from instances.solution import Status


class Run:
    """What every part of a method is handed. `futures` pairs probabilities with the instances to hedge among."""

    def __init__(
        self,
        instance: Instance,
        options: Options,
        budget: Budget,
        callbacks: Sequence[Callback] = (),
        futures: Sequence[tuple[float, Instance]] = (),
    ) -> None:
        self.instance, self.options, self.budget = instance, options, budget
        self.ledger = Ledger(instance, futures or [(1.0, instance)], options.method, options.gap, self.report)
        self.statistics = Statistics()
        self.trace: list[Progress] = []
        self.root: Root | None = None
        self.tree: tuple[TreeNode, ...] = ()
        self.node_limit_reached = False
        self.rescue: Callable[[], None] = lambda: None
        """Saves what a method can from another thread, if the process must end before the method does."""
        self.certificate: Certificate | None = None
        self._callbacks = callbacks

    @property
    def scenarios(self) -> list[Scenario]:
        return self.ledger.scenarios

    @property
    def terminal(self) -> Terminal:
        """The working terminal. Inside a run, every cost is in its money. It has no scenario's further outages."""
        return self.ledger.terminal

    def write_certificate(self) -> None:
        """Write the certificate, if one was asked for. Another thread may do so while the run goes on."""
        if self.certificate is not None and self.options.certificate is not None:
            self.certificate.write(self.options.certificate)
            if self.certificate.failure is not None:
                self.ledger.note(f"There is no certificate: {self.certificate.failure}.")

    @cached_property
    def pricers(self) -> PricerChain:
        """One chain serves the master and the search for plans.

        The master passes a slow pricer over only under a time limit, and never in a run that measures the root alone.
        """
        options, pricing = self.options, self.options.parameters.pricing
        timed = options.time_limit is not None
        for_bound = pricing.time_share if timed and not options.root_only else 1.0
        chain = PricerChain(
            options.pricers,
            trust_bounds=options.trust_pricer_bounds,
            record=options.record_pricing,
            max_columns=pricing.columns_per_round,
            shares=Shares(for_bound, pricing.time_share, by_clock=timed or options.threads > 1),
        )
        self.statistics.pricers = chain.statistics
        return chain

    def over(self) -> bool:
        """The method should return. If that is for a better scale, it will be called again."""
        return self.ledger.solved or self.budget.expired() or self.ledger.better_scale() is not None

    @property
    def status(self) -> Status:
        if self.ledger.solved:
            return "infeasible" if self.ledger.infeasible else "optimal"
        if self.budget.stopped:
            return "interrupted"
        if self.node_limit_reached:
            return "node_limit"
        return "time_limit" if self.budget.expired() else "feasible"

    def report(
        self,
        event: Event,
        *,
        master: float | None = None,
        lagrangian: float | None = None,
        dual_move: float | None = None,
    ) -> None:
        """Add a moment to the trace and show it to the callbacks."""
        ledger = self.ledger
        objective = None if ledger.plan is None else ledger.cost
        counts = self.statistics.nodes, self.statistics.columns
        costs = master, lagrangian, ledger.bound, objective, dual_move
        *figures, dual_move = (None if cost is None else cost * ledger.unit for cost in costs)
        moment = Progress(event, self.budget.elapsed, *counts, *figures, dual_move=dual_move)  # type: ignore[arg-type, misc]
        if event != "node":
            self.trace.append(moment)
        if event == "plan":
            moment = replace(moment, solution=ledger.solution)
        for callback in self._callbacks:
            if callback(moment):
                self.budget.stop()
