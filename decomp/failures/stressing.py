"""`stress`: live through every scenario with one plan."""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any

from tqdm import tqdm

from decomp.api import ctrl_c_stops, prepare
from decomp.failures.history import AT_ONCE, POLICIES, History, Operator
from decomp.failures.outcomes import Stress
from decomp.failures.repair import Repair
from decomp.result import Result
from decomp.workers.process import cores
from decomp.workers.spreading import Lost, spread
from formulations.budget import Budget
from formulations.plan import Plan
from instances import Hedged, InputError, Instance, Scenarios, Solution, check
from instances.errors import distinct, refusal
from instances.instance import under_rules
from instances.scenarios import dangling_within
from instances.schema.limits import THREADS

ITERATIONS = 10_000
_FIRST_PLAN_SHARE = 5  # The one plan that every history starts from gets the iterations of so many replans.


def stress(
    instance: Instance,
    plan: Solution | Hedged,
    scenarios: Scenarios,
    *,
    policy: str = AT_ONCE,
    keep_yard: bool = False,
    iterations: int = ITERATIONS,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    rules: Any = (),
    progress: bool = False,
) -> Stress:
    """What a plan really costs: follow it until a failure hits a task, replan, and so on.

    Args:
        policy: "at-once" replans as a failure begins, and "next-period" at the start of the next period.
        keep_yard: replan the tasks only, and keep the allocation wherever that is possible. Hedged plans need it.
        iterations: simplex iterations, about, after which a replan stops improving its plan.
        seed: repeats every history, however the work is spread.
        jobs: processes on this machine. Default: one for each core.
        scheduler: the address of a Dask cluster to use instead.
        rules: side rules, as for `solve`.
        progress: show progress on standard error.

    Ctrl-C gives the scenarios up to the first that has not ended.
    """
    budget = Budget()
    with ctrl_c_stops(budget):
        test = StressTest(instance, plan, scenarios, keep_yard, iterations, seed, rules, policy)
        with tqdm(total=len(scenarios.scenarios), unit="scenario", leave=False, disable=not progress) as bar:
            return test.complete(budget, jobs, scheduler, lambda _: bar.update())


class StressTest:
    """The histories while they are being lived through. Another thread may ask for `so_far` at any time."""

    def __init__(
        self,
        instance: Instance,
        plan: Solution | Hedged,
        scenarios: Scenarios,
        keep_yard: bool,
        iterations: int,
        seed: int,
        rules: Any,
        policy: str = AT_ONCE,
    ) -> None:
        if not (
            isinstance(instance, Instance) and isinstance(plan, Solution | Hedged) and isinstance(scenarios, Scenarios)
        ):
            raise InputError("stress needs an Instance, a Solution or hedged plans, and Scenarios")
        if iterations < 0 or not 0 <= seed < 2**31:
            raise InputError("iterations and seed must not be negative, and a seed is below 2**31")
        if not isinstance(policy, str) or policy not in POLICIES:
            raise InputError(f"the policy is {' or '.join(POLICIES)}, not {policy!r}")
        instance = under_rules(instance, rules)
        if mistakes := distinct(dangling_within(scenarios.to_dict(), "scenarios", instance.to_dict())):
            raise refusal(mistakes, "")
        if isinstance(plan, Hedged):
            if not keep_yard:
                raise InputError("hedged plans settle only the yard, so they are stressed with keep_yard (--keep-yard)")
            plan = _best_for_yard(instance, plan, _FIRST_PLAN_SHARE * iterations, seed)
        self._operator = Operator(instance, _checked(instance, plan), keep_yard, iterations, seed, policy)
        self._scenarios = scenarios
        self._histories: list[History] = []

    def complete(
        self, budget: Budget, jobs: int | None, scheduler: str | None, callback: Callable[[History], object]
    ) -> Stress:
        with closing(self._lived(budget, jobs, scheduler)) as histories:
            for history in histories:
                if budget.stopped:  # this history's replans may have been cut short
                    break
                self._histories.append(history)
                callback(history)
        return self.so_far()

    def so_far(self) -> Stress:
        operator = self._operator
        options = {name: getattr(operator, name) for name in ("policy", "keep_yard", "iterations", "seed")}
        return Stress(operator.instance, operator.plan, self._scenarios, tuple(self._histories), options)

    def _lived(self, budget: Budget, jobs: int | None, scheduler: str | None) -> Generator[History, None, None]:
        """In the order of the file, so that a test that is cut short does not favour the quick scenarios."""
        scenarios = self._scenarios.scenarios
        if jobs is not None and not 1 <= jobs <= THREADS:
            raise InputError(f"jobs is {jobs}; give from 1 to the limit of {THREADS}")
        if (jobs := min(jobs or cores(), len(scenarios))) == 1 and scheduler is None:
            yield from (self._operator(scenario, budget) for scenario in scenarios)
            return
        early: dict[int, History] = {}
        with closing(spread(self._operator, scenarios, jobs, scheduler, budget)) as answers:
            for number, history in answers:
                if isinstance(history, Lost):
                    raise InputError(
                        f"each worker that took scenario {number + 1} was lost, the last as {history.reason}; "
                        "if memory ran out, use fewer jobs"
                    )
                early[number] = history
                while len(self._histories) in early and not budget.stopped:
                    yield early.pop(len(self._histories))


def _checked(instance: Instance, plan: Solution) -> Solution:
    """The plan at its true cost, unless it breaks a rule even when nothing fails."""
    if not plan.has_plan:
        raise InputError(f"there is no plan to stress; its status is {plan.status}")
    given = instance.side_rules.names if instance.side_rules else ()
    if missing := [name for name in plan.rules if name not in given]:
        raise InputError(f"the plan was made under the side rules {', '.join(missing)}; give them here too")
    verdict = check(instance, plan.model_copy(update={"objective": None, "bound": None}))
    if not verdict.ok:
        raise InputError(f"the plan breaks the rules before anything fails:\n{verdict}")
    return plan.priced(verdict.cost).model_copy(update={"rules": given})


def _best_for_yard(instance: Instance, hedged: Hedged, iterations: int, seed: int) -> Solution:
    """The cheapest plan found for the hedged yard if nothing fails. Each scenario's own plan is one."""
    if not hedged.plans:
        raise InputError(f"the hedged file holds no plan; its status is {hedged.status}")
    run = prepare(instance, "bnp", [], threads=1, seed=seed)
    repair = Repair(run)
    plans = [Plan.from_solution(instance.terminal, _checked(instance, plan)) for plan in hedged.plans]
    for plan in plans:
        run.ledger.offer(plan, "a hedged plan")
        repair.retime(plan, plan.allocation)
    repair.improve_tasks(iterations)
    return Result._of(run).solution.model_copy(update={"method": "hedge", "options": {}})
