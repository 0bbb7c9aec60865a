"""The "bnp" method: a start, then the tree with its team."""

from __future__ import annotations

from contextlib import closing

from decomp.bnp.team import Team
from decomp.bnp.tree import branch_and_price
from decomp.methods.starts import warm_start
from decomp.pricing.chain import PricerChain
from decomp.run import Run
from formulations.plan import Plan


def solve(run: Run) -> None:
    options = run.options
    chain = PricerChain(options.pricers, trust_bounds=options.trust_pricer_bounds, record=options.record_pricing)
    run.statistics.pricers = chain.statistics
    run.ledger.raise_bound(0.0, "the sign of the costs")
    warm_start(run)
    try:
        with closing(chain), closing(Team(run)) as team:
            team.begin()
            if not run.budget.expired():
                branch_and_price(run, chain, team.catch_up)
    finally:
        if run.ledger.plan is None and options.warm_start == "auto":  # the run ended before its first LP did
            run.ledger.offer(Plan.idle(run.terminal), "doing nothing")
        if chain.trusted:
            run.ledger.note(f"The bound rests on the word of pricer {chain.trusted}; it was not confirmed.")
