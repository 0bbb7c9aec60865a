"""The original formulation in SCIP: whole, or with the rows of a pair, or of an outage, added once they are broken."""

import numpy as np
from pyscipopt import SCIP_PARAMSETTING

from decomp.methods.mip import Search, grace, heuristic_start
from decomp.methods.no_plan import explain
from decomp.methods.starts import warm_start
from decomp.run import Run
from formulations.original import NO_PAIRS, NO_TASKS, Original
from heuristics.timing.fitting import fit
from heuristics.timing.retiming import retime
from instances.terminal import Floats, Ints

_SOURCE = "original"


def solve(run: Run) -> None:
    """Each round solves a relaxation, or the whole model, so each round's bound holds for the problem.

    A lazy round ends when a solution that overlaps would hide better plans, and the next has those pairs too.
    SCIP thus never holds a model with rows to come, and all its presolving and symmetry arguments stay valid.
    """
    pairs = NO_PAIRS if run.options.lazy else None
    with run.statistics.timing("building"):  # first of all, as a model that is too large is refused at once
        original = Original(run.terminal, pairs=pairs, fix_use=True, max_rows=run.options.max_rows)
    warm_start(run)
    if (start := heuristic_start(run)) is not None:
        run.ledger.offer(start, "hierarchical")
    while not run.over():
        pairs, timed = _round(run, original)
        if run.over() or run.node_limit_reached or not _adds_rows(original, pairs, timed):
            break
        if run.options.root_only:
            run.node_limit_reached = True
            break
        with run.statistics.timing("building"):
            original = Original(run.terminal, pairs=pairs, timed=timed, fix_use=True)
    if run.options.lazy and not run.ledger.infeasible:
        run.ledger.note(f"Precedence rows were added for {original.pairs.shape[1]:,} pairs of tasks.")


def _round(run: Run, original: Original) -> tuple[Ints, Ints]:
    """Search the model. Return its pairs, and its tasks with a start, together with those found to need rows."""
    with run.statistics.timing("warm start"):
        start = _start(run, original)
    search, pairs, timed = Search(run, original.matrix, start), original.pairs, np.flatnonzero(original.timed)
    search.model.setParam("separating/maxrounds", 0)  # below the root, cuts on big-M rows cost more than they prune
    if start is not None and not run.options.lazy:  # with a plan at hand, the time is better spent on the proof
        search.model.setHeuristics(SCIP_PARAMSETTING.FAST)

    def on_solution(values: Floats, cost: float) -> None:
        nonlocal pairs, timed
        draft = original.running(values)[1]
        overlapping = original.overlapping(values) if run.options.lazy else NO_PAIRS
        in_outages = original.in_outages(values) if run.options.lazy else NO_TASKS
        clashes = overlapping.size or in_outages.size
        if clashes:  # Tasks that no row keeps apart start anywhere, so their order means nothing.
            finished = fit(run.terminal, draft, grace(run), seed=run.options.seed)
        else:
            finished = retime(run.terminal, draft, grace(run))
        if finished is not None:
            run.ledger.offer(finished.plan, _SOURCE)
        if clashes and cost < run.ledger.good_enough:
            pairs = np.unique(np.concatenate([pairs, overlapping], axis=1), axis=1)
            timed = np.union1d(timed, in_outages)
            search.stop_after_node = _adds_rows(original, pairs, timed)

    search.solve(on_solution, lambda bound: run.ledger.raise_bound(bound, _SOURCE))
    if search.infeasible:
        run.ledger.prove_infeasible(explain(run.terminal))
    return pairs, timed


def _adds_rows(original: Original, pairs: Ints, timed: Ints) -> bool:
    return bool(pairs.size > original.pairs.size or len(timed) > original.timed.sum())


def _start(run: Run, original: Original) -> Floats | None:
    """The best plan as a solution. One from a file holds only to the checker's tolerance, so it is re-timed first."""
    exact = None if run.ledger.plan is None else retime(run.terminal, run.ledger.plan, run.budget)
    if exact is None:
        return None
    run.ledger.offer(exact.plan, run.ledger.plan_source or _SOURCE)
    return original.values(exact.plan, run.budget)
