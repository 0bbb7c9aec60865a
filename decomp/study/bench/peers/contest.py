"""A peer's run: a warm start, its model, its solver, and a checked plan from each solution."""

import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from decomp.api import solve
from decomp.ledger import ABSOLUTE_GAP
from decomp.study.bench.jobs import Job
from decomp.study.bench.methods import PEERS, Method, PeerOptions
from decomp.study.bench.peers.driving import arrays_of, drive, require
from decomp.study.bench.peers.intervals import Intervals
from decomp.study.bench.records import Moment
from decomp.study.cliques import FEW_CLIQUES, CliqueModel
from formulations.budget import Budget
from formulations.compact import Compact
from formulations.export import write_decomposition, write_model
from formulations.micro import Micro
from formulations.names import Names
from formulations.original import NO_PAIRS, Original
from formulations.plan import Plan
from formulations.rules.planning import limit_hours
from heuristics.timing.fitting import PeriodSequencer
from heuristics.timing.retiming import retime
from instances import InputError, Instance, Solution, check
from instances.solution import Status
from instances.terminal import Floats, Ints

_START_SHARE = 0.25  # of the time limit, at most, for the warm start
_FINISHING = 10.0  # seconds, at most, to make a plan of one solution

Model = Compact | Intervals | CliqueModel
_ROUNDING = 1e-6


class Tally:
    """A finding counts from when the solver made it: our work to turn it into a plan is not charged to the peer."""

    def __init__(self, instance: Instance, method: Method, gap: float, note: Callable[[Moment], None]) -> None:
        self.instance, self.method, self.gap, self._note = instance, method, gap, note
        self.plan: Plan | None = None
        self.cost = math.inf
        self.source: str | None = None
        self.infeasible = False
        self._bound: float | None = None
        self._seconds = 0.0

    def offer(self, plan: Plan | None, seconds: float, source: str) -> None:
        if plan is None:
            return
        verdict = check(self.instance, plan.to_solution(self.instance.terminal), preemptive=not self.method.plan_valid)
        if verdict.ok and verdict.cost.total < self.cost * (1 - 1e-10):
            self.plan, self.cost, self.source = plan, max(0.0, verdict.cost.total), source
            self._report(seconds)

    def offer_relaxed(self, cost: float, seconds: float, source: str) -> None:
        """The cost of a relaxation's solution, which has no plan behind it."""
        if cost < self.cost * (1 - 1e-10):
            self.cost, self.source = max(0.0, cost), source
            self._report(seconds)

    def raise_bound(self, value: float, seconds: float) -> None:
        if value > (self._bound or 0.0):
            self._bound = value
            self._report(seconds)

    @property
    def bound(self) -> float | None:
        """A bound for the problem is left as claimed, so that the check refuses one that lies above the plan.

        A plan may well beat the bound of a restricted model, being re-timed or a warm start.
        """
        if self._bound is None or self.method.bound_valid:
            return self._bound
        return min(self._bound, self.cost)

    @property
    def solved(self) -> bool:
        tolerance = min(ABSOLUTE_GAP, _ROUNDING * self.cost)  # it shrinks with the costs, as that of our methods does
        return self.cost < math.inf and (self.bound or 0.0) >= self.cost * (1 - self.gap) - tolerance

    def solution(self, budget: Budget) -> Solution:
        status: Status = "time_limit" if budget.expired() else "feasible"
        facts = {"bound": self.bound, "seconds": budget.elapsed, "plan_source": self.source}
        if self.solved:
            status = "optimal"
            facts |= {"bound": self.bound or 0.0, "seconds": self._seconds}  # no cost is negative
        if self.cost == math.inf:
            return Solution.model_validate(facts | {"status": "infeasible" if self.infeasible else status})
        solution = Solution() if self.plan is None else self.plan.to_solution(self.instance.terminal, self.method.name)
        return solution.model_copy(update=facts | {"status": status, "objective": self.cost})

    def _report(self, seconds: float) -> None:
        self._seconds = max(self._seconds, seconds)
        self._note(Moment(self._seconds, None if self.cost == math.inf else self.cost, self.bound))


def solve_with_peer(job: Job, folder: Path, note: Callable[[Moment], None]) -> tuple[Solution, dict[str, Any]]:
    require(PEERS[job.method.name].solver, job.python)
    contest = Contest(job, folder, note)
    if contest.solver == "gcg" and contest.terminal.periods == 1:  # given one block, GCG 3.6 returns wrong optima
        raise InputError("GCG decomposes by period, and this instance has only one")
    {"original": _original, "micro": _micro, "intervals": _intervals, "cliques": _cliques}[job.method.model](contest)
    solution = contest.tally.solution(contest.budget)
    return solution.model_copy(update={"options": contest.options.model_dump(mode="json")}), contest.facts


class Contest:
    def __init__(self, job: Job, folder: Path, note: Callable[[Moment], None]) -> None:
        self.job, self.folder, self.solver = job, folder, PEERS[job.method.name].solver
        self.instance, self.options = job.subject.instance(), PeerOptions(**job.method.options)
        self.budget = Budget(job.time_limit)
        self.terminal = self.instance.terminal
        self.tally = Tally(self.instance, job.method, self.options.gap, note)
        self.facts: dict[str, Any] = {"versions": {}, "statistics": {"rounds": 0}}
        self.model_bound = -math.inf

    def warm_start(self) -> Plan | None:
        if self.options.warm_start == "none":
            return None
        seconds, seed = _START_SHARE * self.budget.remaining, self.job.seed
        result = solve(self.instance, "hierarchical", improve=self.options.improve, time_limit=seconds, seed=seed)
        return None if result.objective is None else Plan.from_solution(self.terminal, result.solution)

    def solutions(self, model: Model, start: Plan | Floats | None) -> Iterator[tuple[Floats, float, float] | None]:
        """Run the solver. At each look, yield its newest solution with cost and seconds, or None if there is none."""
        if self.budget.expired() or self.tally.solved:
            return
        self.model_bound, statistics = -math.inf, self.facts["statistics"]
        statistics["rounds"] += 1
        statistics["rows"], statistics["variables"] = map(int, model.matrix.rows.shape)
        with tempfile.TemporaryDirectory(dir=self.folder) as name:
            folder = Path(name)
            order, arrays = self._hand_over(model, start, folder)
            with closing(drive(self.solver, self.job.python, folder, order, arrays, self.budget)) as looks:
                for events in looks:
                    newest = next((event for event in reversed(events) if "solution" in event), None)
                    for event in events:
                        if event is newest:
                            yield np.load(folder / event["solution"]), event["cost"], event["seconds"]
                        self._heed(event)
                    if self.tally.solved:
                        return
                    yield None

    def _hand_over(self, model: Model, start: Plan | Floats | None, folder: Path) -> tuple[dict, dict]:
        order = {"threads": self.job.threads, "seed": self.job.seed, "gap": self.options.gap / 2}
        if isinstance(model, CliqueModel):
            return order, arrays_of(model.matrix) | ({} if start is None else {"start": start})
        assert not isinstance(start, np.ndarray)
        if isinstance(model, Intervals):
            return order, model.arrays(start)
        values = None if start is None else model.values(start, self.budget)
        arrays = {} if values is None else {"start": values}
        if self.solver == "highs":
            return order, arrays | arrays_of(model.matrix)
        write_model(model, folder / "model.mps")
        if self.solver == "gcg":
            write_decomposition(model, folder / "model.dec")
        return order | {"names": Names(model).variables}, arrays

    def _heed(self, event: dict[str, Any]) -> None:
        if "bound" in event:
            self.model_bound = event["bound"]
            self.tally.raise_bound(event["bound"], event["seconds"])
        elif "version" in event:
            self.facts["versions"][self.solver] = event["version"]
        elif "infeasible" in event:
            self.tally.infeasible = True

    def offer_retimed(self, draft: Plan | None, seconds: float, source: str) -> None:
        timed = None if draft is None else retime(self.terminal, draft, Budget(_FINISHING))
        self.tally.offer(None if timed is None else timed.plan, seconds, source)


def _original(contest: Contest) -> None:
    """With `lazy`, each round solves a relaxation, so its bound holds; the next adds the pairs that overlapped."""
    original = _strengthened(contest, NO_PAIRS if contest.options.lazy else None)
    contest.offer_retimed(contest.warm_start(), contest.budget.elapsed, "hierarchical")
    while True:
        pairs, relaxed_cost, tally = original.pairs, math.inf, contest.tally
        for found in contest.solutions(original, tally.plan):
            if found is not None:
                values, relaxed_cost, seconds = found
                draft, overlapping = original.running(values)[1], original.overlapping(values)
                if overlapping.size and contest.options.lazy:
                    pairs = np.unique(np.concatenate([pairs, overlapping], axis=1), axis=1)
                    sequencer = PeriodSequencer(contest.terminal, Budget(_FINISHING), contest.job.seed)
                    draft, _ = sequencer.timed(draft, effort=300, shortest=True)
                contest.offer_retimed(draft, seconds, contest.solver)
            elif pairs.size > original.pairs.size and tally.cost - relaxed_cost > relaxed_cost - contest.model_bound:
                break  # more of the gap lies in the missing rows than in the search
        if pairs.size == original.pairs.size or tally.solved or contest.budget.expired():
            return
        original = _strengthened(contest, pairs)


def _strengthened(contest: Contest, pairs: Ints | None) -> Original:
    """With a row of hours for each piece of equipment, which the paper's rows imply and its LP does not."""
    original = Original(contest.terminal, pairs=pairs, fix_use=True)
    limit_hours(original.planning)
    original.matrix = original.planning.model.matrix()
    return original


def _micro(contest: Contest) -> None:
    """The start is fitted to the slots first, since only such a plan can be set against their bound."""
    micro = Micro(contest.terminal, contest.options.micro_periods)
    start = contest.warm_start()
    if start is not None and (fitted := micro.values(start, contest.budget)) is not None:
        contest.tally.offer(micro.plan(fitted, contest.budget), contest.budget.elapsed, "hierarchical")
    for values, _, seconds in filter(None, contest.solutions(micro, start)):
        contest.tally.offer(micro.plan(values, Budget(_FINISHING)), seconds, contest.solver)


def _intervals(contest: Contest) -> None:
    intervals = Intervals(contest.terminal, contest.options.grid)
    contest.offer_retimed(contest.warm_start(), contest.budget.elapsed, "hierarchical")
    for values, _, seconds in filter(None, contest.solutions(intervals, contest.tally.plan)):
        contest.offer_retimed(intervals.order(values), seconds, contest.solver)


def _cliques(contest: Contest) -> None:
    """Where there are too many cliques to list, each round has those broken so far, and its bound holds."""
    model, tally, budget = CliqueModel(contest.terminal), contest.tally, contest.budget
    best: Floats | None = None

    def offer(values: Floats | None, seconds: float, source: str) -> None:
        nonlocal best
        if values is not None and (cost := float(model.matrix.cost @ values)) < tally.cost:
            best = values
            tally.offer_relaxed(cost, seconds, source)

    if (listed := model.listed(FEW_CLIQUES)) is not None:
        model.add(listed)
    elif (bound := model.solve_lp(budget).value) is not None and bound < math.inf:
        tally.raise_bound(bound, budget.elapsed)
    if (start := contest.warm_start()) is not None:
        offer(model.solve_lp(budget, start.allocation).values, budget.elapsed, "hierarchical")
    while not (tally.solved or budget.expired()):
        cliques, relaxed_cost = model.cliques, math.inf
        for found in contest.solutions(model, best):
            if found is not None:
                values, relaxed_cost, seconds = found
                if len(model.broken(values, Budget())[0]) or model.cliques > cliques:
                    offer(
                        model.solve_lp(Budget(_FINISHING), model.planning.allocation(values)).values, seconds, "highs"
                    )
                else:
                    offer(values, seconds, "highs")
            elif model.cliques > cliques and tally.cost - relaxed_cost > relaxed_cost - contest.model_bound:
                break  # more of the gap lies in the missing rows than in the search
        if model.cliques == cliques:
            return
