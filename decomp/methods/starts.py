"""Warm starts: a first plan from another method, a file or a `Solution`. A start gives a plan and never a bound."""

import os
from contextlib import suppress

import numpy as np

from decomp.methods import run_method
from decomp.run import Run
from formulations.budget import Budget, OutOfTime
from formulations.plan import Plan
from heuristics.timing.fitting import fit
from instances import InputError, Solution, check, read_solution
from instances.errors import nearest

_METHODS = ("hierarchical", "original", "micro")
_SHARE = 1 / 3  # of the time left, at most, for the method that makes a start
_NODES = 200  # its limit when there is no time limit, in nodes so that a seed repeats the run
_GRACE_SECONDS = 2.0  # a start that is at hand is worth a short overrun
_SEQUENCER_EFFORT = 100  # too little to wait for the compiled search
_MOST_LISTED = 20


def warm_start(run: Run) -> None:
    """Offer the run the start that its options name. "auto" is left to each method."""
    start = run.options.warm_start
    if start in ("auto", "none") or (start in _METHODS and run.ledger.plan is not None):  # as after a change of scale
        return
    with run.statistics.timing("warm start"):
        if start in _METHODS:
            plan, source = _from_method(run, str(start)), str(start)
            in_pieces = start == "micro"
        else:
            solution = _checked(run, start)
            plan, source = Plan.from_solution(run.terminal, solution), "warm start"
            in_pieces = solution.method == "micro" or bool(solution.replanned_at)
        if plan is not None:
            run.ledger.offer(plan, source, guess=True)
            if run.ledger.plan is None or (in_pieces and run.options.method != "micro"):
                offer_in_one_piece(run, plan, source)
    if run.ledger.plan is None:
        run.ledger.note("The warm start gave no plan, so the search began without one.")


def _from_method(run: Run, method: str) -> Plan | None:
    limited = run.options.time_limit is not None
    own = {"method": method, "warm_start": "auto", "root_only": False, "node_limit": None if limited else _NODES}
    inner = Run(run.instance, run.options.model_copy(update=own), run.budget.within(_SHARE * run.budget.remaining))
    with suppress(OutOfTime):
        run_method(inner)
    return inner.ledger.plan


def _checked(run: Run, start: Solution | str | os.PathLike[str]) -> Solution:
    """The start, unless it breaks a rule. What it claims of its cost is ignored, as the prices may have changed."""
    if isinstance(start, Solution):
        name, solution = "the warm start", start
    elif os.path.exists(start):
        name, solution = f"the warm start {start}", read_solution(start, run.instance)
    else:
        close = nearest(start, ("auto", "none", *_METHODS), likeness=0.7)
        hint = f"did you mean {close!r}?" if close else f"give auto, none, {', '.join(_METHODS)} or a solution file"
        raise InputError(f"the warm start {os.fspath(start)!r} is neither a method nor a file; {hint}")
    if not solution.has_plan:
        raise InputError(f"{name} holds no plan (its status is {solution.status})")
    bare = solution.model_copy(update={"objective": None, "bound": None})
    broken = check(run.instance, bare, preemptive="micro" in (solution.method, run.options.method)).broken
    if broken:
        more = [f"and {len(broken) - _MOST_LISTED} more"] if len(broken) > _MOST_LISTED else []
        raise InputError("\n".join([f"{name} breaks the rules:", *map(str, broken[:_MOST_LISTED]), *more]))
    return solution


def offer_in_one_piece(run: Run, plan: Plan, source: str) -> None:
    """Join the pieces of each task, then sequence and re-time the plan."""
    keys, task = np.unique(np.stack([plan.period, plan.route, plan.product, plan.ordered]), axis=1, return_inverse=True)
    hours = np.bincount(task.ravel(), plan.hours, keys.shape[1]).astype(float)
    joined = Plan(plan.allocation, keys[0], keys[1], keys[2], keys[3], np.zeros(len(hours)), hours, plan.variables)
    budget = run.budget if run.budget.remaining > _GRACE_SECONDS else Budget(_GRACE_SECONDS)
    if (fitted := fit(run.terminal, joined, budget, seed=run.options.seed, effort=_SEQUENCER_EFFORT)) is not None:
        run.ledger.offer(fitted.plan, source)
