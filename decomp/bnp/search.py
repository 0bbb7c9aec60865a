"""The "bnp" method."""

from __future__ import annotations

from decomp.bnp.tree import branch_and_price
from decomp.methods.starts import warm_start
from decomp.pricing.chain import PricerChain
from decomp.run import Run


def solve(run: Run) -> None:
    options = run.options
    chain = PricerChain(options.pricers, trust_bounds=options.trust_pricer_bounds, record=options.record_pricing)
    run.statistics.pricers = chain.statistics
    try:
        warm_start(run)
        if options.warm_start == "auto":
            from heuristics.hierarchical import hierarchical

            if (plan := hierarchical(run.terminal, run.budget, seed=options.seed)) is not None:
                run.offer(plan, "hierarchical")
        run.raise_bound(0.0, "costs are not negative")
        branch_and_price(run, chain, False, lambda: None)
    finally:
        chain.close()
        if chain.trusted:
            run.note(f"The bound rests on the word of pricer {chain.trusted}; it was not confirmed.")
