"""The micro-period formulation in SCIP. What it proves, it proves of that formulation and not of the problem."""

import math
from dataclasses import replace

import numpy as np

from decomp.methods.mip import Search, grace, heuristic_start
from decomp.methods.no_plan import explain
from decomp.methods.starts import offer_in_one_piece, warm_start
from decomp.run import Run
from formulations.micro import Micro
from formulations.plan import Plan
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from formulations.solvers.linear import ABSENT
from heuristics.plan_search import SIMULATION
from heuristics.yard.simulation import simulate
from instances.stays import MOORED
from instances.terminal import Floats

_SOURCE = "micro"
_SAME_COST = 1e-9


def solve(run: Run) -> None:
    options = run.options
    with run.statistics.timing("building"):  # first of all, as a model that is too large is refused at once
        micro = Micro(run.terminal, options.micro_periods, options.pairwise, max_rows=options.max_rows)
    run.ledger.note(
        "The bound is for the micro-period formulation only, not for the problem. Tasks may be interrupted."
    )
    warm_start(run)
    own_cost = math.inf  # of the formulation's best solution; a start need not fit its slots, and may be cheaper

    def on_solution(values: Floats, cost: float) -> None:
        nonlocal own_cost
        own_cost = min(own_cost, cost)
        if (plan := micro.plan(values, grace(run))) is None:
            return
        if run.terminal.has_setups:
            run.ledger.note("As each piece of a task would need a set-up, the pieces are joined and timed anew.")
            offer_in_one_piece(run, plan, f"{_SOURCE}, re-timed")
        else:
            run.ledger.offer(plan, _SOURCE)

    def on_bound(bound: float) -> None:
        as_cheap = run.ledger.cost * (1 + _SAME_COST) + run.ledger.tolerance
        # Beside a start that the formulation cannot match, a closed gap would call optimal what may well not be.
        if run.ledger.plan_source == _SOURCE or own_cost <= as_cheap or bound < run.ledger.good_enough:
            run.ledger.raise_bound(bound, _SOURCE)
        elif bound > as_cheap:
            run.ledger.note(
                "The start is kept: it is cheaper than any plan of this formulation, and is not proved optimal."
            )
            search.scip.interrupt()

    guide = run.ledger.plan or heuristic_start(run)
    served = None
    if run.terminal.ships:
        served = _serve_in_turn(run, micro, None if guide is run.ledger.plan else guide)
        if guide is not None and not np.array_equal(guide.stays(run.terminal), served.stays(run.terminal)):
            guide = served
    with run.statistics.timing("warm start"):
        start = None if guide is None else micro.values(guide, run.budget)
        if start is not None:
            on_solution(start, micro.matrix.offset + float(micro.matrix.cost @ start))
    if run.over():
        return
    search = Search(run, micro.matrix, start)
    search.solve(on_solution, on_bound)
    if served is not None and run.ledger.plan is None and run.ledger.offer(served, SIMULATION, guess=True):
        run.ledger.note("No plan was found that fits these slots and stays. This one is from first come, first served.")
    elif search.infeasible:
        _explain_no_plan(run)


def _serve_in_turn(run: Run, micro: Micro, start: Plan | None) -> Plan:
    """Fix the stays at those of a plan that serves the first to come first: the heuristic's, or a simulated one."""
    plan = start or simulate(run.terminal, run.budget)
    moored, values = micro.planning.model.block(MOORED).index, np.full(len(micro.matrix.cost), np.nan)
    values[moored[moored != ABSENT]] = plan.variables[MOORED][moored != ABSENT]
    micro.matrix = micro.matrix.fixing(values)
    run.ledger.note("The ships' stays are those of first come, first served. Status and bound hold for those only.")
    return plan


def _explain_no_plan(run: Run) -> None:
    """Slots can be too coarse for a terminal that has a plan. Only a relaxation of the problem proves there is none."""
    relaxation = Planning(run.terminal, share_time=True).model.matrix()
    mip = Highs(replace(relaxation, cost=np.zeros_like(relaxation.cost)))
    mip.solve(run.budget)
    if mip.infeasible:
        run.ledger.prove_infeasible(explain(run.terminal))
    else:
        run.ledger.note(
            "No plan fits these slots. The terminal may still have one: try other --micro-periods or methods."
        )
