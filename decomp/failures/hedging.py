"""Hedging: one yard for several scenarios, set beside the yard planned for no failure and beside perfect foresight."""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any

import numpy as np

import decomp
from decomp.api import ctrl_c_stops, finish, prepare
from decomp.bnp.checkpoint import claim
from decomp.display import display
from decomp.errors import InvalidCut, PluginError
from decomp.ledger import Ledger
from decomp.memory import refuse_if_too_large
from decomp.options import Options
from decomp.plans import Proposals
from decomp.progress import Callback
from decomp.run import Run
from formulations.budget import Budget
from formulations.plan import Plan
from formulations.solvers.highs import SolverError
from heuristics.plan_search import SIMULATION
from heuristics.timing.scheduler import Scheduler
from heuristics.yard.simulation import simulate
from instances import Hedged, InputError, Instance, Outage, Scenarios, check
from instances.side_rules import Constraints, Quantities, SideRules

_CALM, _UNHEDGED, _FORESIGHT = 0.15, 0.15, 0.45  # Each stage may take this share of the time that is left.
_NODES = 200  # With no time limit, this is the limit of each run that comes before the tree over all scenarios.
_LEAST_SECONDS = 0.2  # A shorter run would only be set up, so among many scenarios the likeliest get runs.
_MOST_YARDS = 16  # So many scenarios' own yards are tried in all the others.
_UNHEDGED_YARD = "the yard planned for no failure"


def hedge(
    instance: Instance,
    scenarios: Scenarios,
    *,
    callback: Callback | None = None,
    progress: bool = False,
    **options: Any,
) -> Hedged:
    """Choose one yard for all scenarios, and tasks for each, at least expected cost.

    Args:
        instance: the terminal, with the outages that are certain.
        scenarios: the further outages of each future, and its probability.
        callback: gets a `Progress` of the expected cost, and stops the run by returning True.
        progress: show progress on standard error.
        **options: those of `solve` for "bnp". `time_limit` covers the comparisons too, and `warm_start` is for the
            run that plans for no failure.

    Returns:
        A plan for each scenario, the expected cost with its bound, and the two costs to compare it with.
    """
    budget = Budget(Options.of(**options).time_limit)
    with display(budget, progress) as show, ctrl_c_stops(budget):
        hedging = Hedging(instance, scenarios, [watcher for watcher in (show, callback) if watcher], budget, **options)
        hedging.search()
    return hedging.so_far()


class Hedging:
    """Runs for one scenario at a time give first plans and bounds, and then one tree takes all scenarios together.

    Those runs plan for no failure, then each scenario with that yard, and then each scenario alone. Where a stage has
    no time for every scenario, the others keep their re-timed tasks and the bound for no failure.
    """

    def __init__(
        self, instance: Instance, scenarios: Scenarios, callbacks: Sequence[Callback], budget: Budget, **options: Any
    ) -> None:
        if not isinstance(instance, Instance) or not isinstance(scenarios, Scenarios):
            raise InputError("hedge needs an Instance and Scenarios, such as read_instance and read_scenarios give")
        if (method := options.pop("method", "bnp")) != "bnp":
            raise InputError(f"hedging is by branch-and-price only, not by {method}")
        refuse_if_too_large(instance, scenarios=len(scenarios.scenarios))
        self.run = run = prepare(instance, "bnp", callbacks, budget, scenarios.futures(instance), **options)
        self._given, self._scenarios = run.options, scenarios.scenarios
        if run.options.warm_start != "none":
            run.options = run.options.model_copy(update={"warm_start": "auto"})
        self._probability = np.array(scenarios.probabilities)
        self._alike: dict[tuple[Outage, ...], list[int]] = {}  # Scenarios by their outages, the likeliest first.
        for k in np.argsort(-self._probability, kind="stable").tolist():
            self._alike.setdefault(self._scenarios[k].outages, []).append(k)
        # For each scenario, in the user's money: with any yard, and with the yard planned for no failure.
        self._own_cost, self._unhedged_cost = np.full((2, len(self._scenarios)), np.inf)
        self._own_bound, self._unhedged_bound = np.zeros((2, len(self._scenarios)))
        self._unhedged_yard = np.empty(0, dtype=np.int64)

    def search(self) -> None:
        with claim(self.run):
            self._search()

    def _search(self) -> None:
        ledger = self.run.ledger
        try:
            self._compare()
        except SolverError as error:
            ledger.note(f"The comparisons ended early, because {error}.")
        except KeyboardInterrupt:
            self.run.budget.stop()
        except PluginError as error:
            self.run.budget.stop()
            if isinstance(error, InvalidCut) and ledger.caveats:
                ledger.withdraw_bounds()
            ledger.note(str(error))
            raise
        if not ledger.solved:
            finish(self.run)

    def so_far(self) -> Hedged:
        """The run as it stands. Another thread may ask for it while the run goes on."""
        run = copy(self.run)
        ledger = run.ledger = run.ledger.snapshot()
        rules = run.terminal.rules.names if run.terminal.rules else ()
        facts = {"method": "hedge", "rules": rules, "plan_source": ledger.plan_source}
        return Hedged(
            status=run.status,
            objective=ledger.incumbent.objective if ledger.plans else None,
            bound=None if ledger.bound is None else ledger.bound * ledger.unit,
            seconds=run.budget.elapsed,
            version=decomp.__version__,
            options=self._given.recorded(),
            bound_source=ledger.bound_source,
            notes=tuple(ledger.notes),
            plans=tuple(solution.model_copy(update=facts) for solution in ledger.solutions),
            **self._comparisons(ledger),
        )

    def _comparisons(self, ledger: Ledger) -> dict[str, Any]:
        """Each scenario counts with the cheapest plan known for it. The hedged plans are among those."""
        if not ledger.plans:
            return {}
        hedged = np.array([verdict.cost.total for verdict in ledger.verdicts])
        figures = {"foresight": (np.min([self._own_cost, self._unhedged_cost, hedged], axis=0), self._own_bound)}
        if np.isfinite(cost := self._unhedged_cost).all():
            same = np.array_equal(ledger.plans[0].allocation, self._unhedged_yard)
            bound = np.maximum(self._unhedged_bound, self._own_bound)
            figures["unhedged"] = np.minimum(cost, hedged) if same else cost, bound
        found = {}
        for name, (cost, bound) in figures.items():
            found[name] = float(self._probability @ cost)
            # A bound that lies above a checked plan by more than rounding is false, and is not stated.
            if not ledger.withdrawn and (bound <= cost * (1 + 1e-6) + 10 * ledger.tolerance * ledger.unit).all():
                found[f"{name}_bound"] = float(self._probability @ np.minimum(bound, cost))
        return found

    def _compare(self) -> None:
        run, ledger = self.run, self.run.ledger
        if run.options.warm_start == "auto":
            # A plan that keeps clear of every scenario's outages at once is poor, but it is there at once.
            worst = run.instance.with_outages(row for own in self._scenarios for row in own.outages)
            plans = [simulate(worst.terminal, run.budget)] * len(run.scenarios)
            ledger.offer(plans, SIMULATION, guess=True)
        calm = self._solve(run.instance, "With no failure", _CALM * run.budget.remaining, None, self._given.warm_start)
        # Outages only take plans away, so what is proved with no failure holds in every scenario.
        self._own_bound[:] = _bound(calm)
        self._own_cost[self._alike.get((), [])] = calm.incumbent.objective
        self._take_bounds(calm, "With no failure", None)
        proposals = Proposals(run)
        if calm.plan is not None:
            self._try_unhedged(calm.plan, proposals.scheduler)
        self._try_foresight(proposals)

    def _take_bounds(self, latest: Ledger, place: str, scenario: int | None) -> None:
        """A shared yard is one that each scenario could have chosen, so the mean of their own bounds is a bound."""
        ledger = self.run.ledger
        for caveat in latest.caveats:
            ledger.assume(caveat._replace(text=f"{place}: {caveat.text}", scenario=scenario))
        if latest.infeasible:
            ledger.prove_infeasible(" ".join(["Some scenario has no plan with any yard.", *latest.notes]))
        ledger.raise_bound(float(self._probability @ self._own_bound) / ledger.unit, "perfect foresight")

    def _try_unhedged(self, calm: Plan, scheduler: Scheduler) -> None:
        """Give every scenario tasks for this plan's yard: quickly at first, and then by a run with the yard fixed."""
        run, self._unhedged_yard = self.run, calm.allocation
        plans: dict[int, Plan] = {}

        def keep(plan: Plan, alike: list[int]) -> None:
            own = run.scenarios[alike[0]]
            if (verdict := check(own.instance, plan.to_solution(own.terminal))).ok:
                self._unhedged_cost[alike] = verdict.cost.total
                plans.update(dict.fromkeys(alike, plan))

        def offer() -> None:
            if len(plans) == len(run.scenarios):
                run.ledger.offer([plans[k] for k in sorted(plans)], _UNHEDGED_YARD)

        for outages, alike in self._alike.items():
            if not outages:
                keep(calm, alike)
            elif not run.budget.expired() and (quick := scheduler.quick_plan(alike[0], calm)) is not None:
                keep(quick, alike)
        offer()
        # Scenarios that have no plan yet come first.
        for alike, seconds in self._turns(sorted(self._alike.values(), key=lambda own: own[0] in plans), _UNHEDGED):
            k, place = alike[0], f"In scenario {alike[0] + 1} with {_UNHEDGED_YARD}"
            fixed = _with_yard(run.scenarios[k].instance, calm)
            found = self._solve(fixed, place, seconds, plans.get(k), "none", heuristics=())
            if found.plan is None:
                run.ledger.note(f"{place}, {'there is no plan' if found.infeasible else 'no plan was found in time'}.")
                return
            keep(found.plan, alike)
            self._unhedged_bound[alike] = _bound(found)
        offer()
        if len(plans) < len(run.scenarios):
            run.ledger.note(f"With {_UNHEDGED_YARD}, no plan was found in time for some scenario.")

    def _try_foresight(self, proposals: Proposals) -> None:
        """Solve each scenario alone, and try its yard in all of them."""
        run, ledger = self.run, self.run.ledger
        failures = [alike for outages, alike in self._alike.items() if outages]
        for rank, (alike, seconds) in enumerate(self._turns(failures, _FORESIGHT)):
            k, place = alike[0], f"In scenario {alike[0] + 1} alone"
            alone = self._solve(run.scenarios[k].instance, place, seconds, ledger.plans[k] if ledger.plans else None)
            if alone.plan is not None and rank < _MOST_YARDS and not ledger.solved:
                proposals.take(alone.plan.allocation, f"the yard for scenario {k + 1}")
            self._own_cost[alike] = alone.incumbent.objective
            self._own_bound[alike] = np.maximum(self._own_bound[alike], _bound(alone))
            self._take_bounds(alone, place, k)

    def _turns(self, groups: list[list[int]], share: float) -> Iterator[tuple[list[int], float]]:
        """Each group of scenarios with the seconds that it may take, until this share of the time left is spent."""
        stage = self.run.budget.within(share * self.run.budget.remaining)
        for done, alike in enumerate(groups):
            if stage.expired() or self.run.ledger.infeasible:
                return
            yield alike, min(max(stage.remaining / (len(groups) - done), _LEAST_SECONDS), stage.remaining)

    def _solve(
        self, instance: Instance, place: str, seconds: float, start: Plan | None, warm_start: Any = None, **changes: Any
    ) -> Ledger:
        """An ordinary run on one instance, which begins from `start`. Its notes become the hedging's own."""
        options = self.run.options
        nodes = options.node_limit if options.time_limit is not None else min(_NODES, options.node_limit or _NODES)
        changes |= {"checkpoint": None, "resume": False, "record_pricing": None, "node_limit": nodes}
        options = options.model_copy(update=changes | {"warm_start": warm_start or options.warm_start})
        inner = Run(instance, options, self.run.budget.within(seconds))
        if start is not None:
            inner.ledger.offer(start, "warm start", guess=True)
        finish(inner)
        for note in () if inner.ledger.infeasible else inner.ledger.notes:
            self.run.ledger.note(f"{place}: {note}")
        self.run.report("node")
        return inner.ledger


def _bound(ledger: Ledger) -> float:
    """In the user's money."""
    return (ledger.bound or 0.0) * ledger.unit


def _with_yard(instance: Instance, plan: Plan) -> Instance:
    """The instance with one more side rule, which says that the yard is this plan's."""

    def given_yard(model: Quantities) -> Iterator[Constraints]:
        yield model.held == plan.yard(instance.terminal).astype(float)

    rules, own = SideRules.of(instance.terminal, {"the given yard": given_yard}), instance.side_rules
    return instance.with_rules(rules if own is None else own.beside(rules))
