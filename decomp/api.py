"""`solve`: one entry to every method."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from decomp.certificate import LEFT_OUT, Certificate, refuse_uncertifiable
from decomp.display import display
from decomp.errors import PluginError
from decomp.memory import refuse_if_too_large
from decomp.methods import run_method
from decomp.options import Options
from decomp.progress import Callback
from decomp.result import Result
from decomp.run import Run
from formulations.budget import Budget, OutOfTime
from formulations.solvers.highs import SolverError
from heuristics.compiling.compiler import CACHE_NOTE, Compiler
from instances import InputError, Instance
from instances.instance import under_rules
from instances.stays import refuse_ships


def solve(
    instance: Instance, method: str = "bnp", *, callback: Callback | None = None, progress: bool = False, **options: Any
) -> Result:
    """Plan a terminal with "bnp", "original", "micro" or "hierarchical".

    Args:
        instance: the terminal, as `read_instance` or `generate` gives it.
        method: branch-and-price, or one of the three methods of Menezes and Mateus.
        callback: gets a `Progress` at each iteration, node, bound and plan, and stops the run by returning True.
        progress: show progress on standard error.

    Keyword Args:
        time_limit: seconds for the whole run. Default: none.
        gap: the relative gap at which a plan counts as optimal. Default: 1e-4.
        node_limit: stop after so many nodes.
        root_only: stop after the root.
        seed: with one thread and no time limit, it repeats a run. Default: 0.
        threads: cores to use. Default: 2.
        warm_start: "auto", "none", the name of a method, a `Solution`, or the path of one.
        rules: side rules, as functions or as "file.py:name". Every method obeys them.
        pricers: for "bnp", a chain of pricers. Like each plug-in below, a class, an instance or a name.
        stabiliser: for "bnp", a `decomp.plugins.Stabiliser`.
        separators: for "bnp", in place of "history" and "surplus".
        branching: for "bnp", rules to ask in order, in place of "reliability".
        heuristics: for "bnp", in place of "search".
        without: for "bnp", the names of techniques to turn off, or "all".
        parameters: for "bnp", its own parameters, such as `{"pricing.columns_per_round": 1}`.
        scip: for "bnp", SCIP's parameters by name.
        textbook: for "bnp", plain column generation at the root, with all link rows and no heuristics.
        trust_pricer_bounds: for "bnp", take a pricer's bound in place of the exact search.
        record_pricing: for "bnp", a file for the pricing problems.
        checkpoint: for "bnp", a file that keeps the proof in progress.
        checkpoint_every: seconds between its saves. Default: 60.
        resume: go on from that file, if it is there.
        certificate: for "bnp", a file for a proof of the bound, which `decomp.verify` checks.
        scheduler: for "bnp", the address of a Dask cluster to share open nodes with.
        lazy: for "original", add a pair's precedence rows only once the pair overlaps.
        micro_periods: for "micro", slots in a period: one number, or one for each period. Default: 4.
        pairwise: for "micro", the paper's row per pair in conflict.
        max_rows: "original" and "micro" refuse a larger model. Default: a million.
        carry: for "hierarchical", what a late task carries over: its "overflow", or itself "whole".
        improve: for "hierarchical", go beyond the paper's version.

    Ctrl-C ends the run with the status "interrupted" and the best plan so far. Bad input raises `InputError`.
    A plug-in that breaks its contract raises `PluginError`, whose `result` holds the best plan so far.
    """
    budget = Budget(Options.of(method=method, **options).time_limit)
    with display(budget, progress) as show, ctrl_c_stops(budget):
        callbacks = [watcher for watcher in (show, callback) if watcher is not None]
        return finish(prepare(instance, method, callbacks, budget, (), **options))


def prepare(
    instance: Instance,
    method: str,
    callbacks: Sequence[Callback],
    budget: Budget | None = None,
    futures: Sequence[tuple[float, Instance]] = (),
    **options: Any,
) -> Run:
    """A run that has not begun. With no `budget`, the clock of its time limit starts now."""
    if not isinstance(instance, Instance):
        raise InputError(f"solve needs an Instance, such as read_instance(path) gives, not {type(instance).__name__}")
    chosen = Options.of(method=method, **options)
    refuse_if_too_large(instance, method)
    if chosen.certificate is not None:
        refuse_uncertifiable(instance, chosen, hedging=bool(futures))
    if futures:
        refuse_ships(instance.terminal, "a hedge")
    if chosen.rules:
        instance = under_rules(instance, chosen.rules)
        futures = [(share, own.with_rules(instance.side_rules)) for share, own in futures]
    run = Run(instance, chosen, Budget(chosen.time_limit) if budget is None else budget, callbacks, futures)
    for remark in run.scenarios[0].instance._remarks:
        run.ledger.note(remark)
    if chosen.certificate is not None:
        run.certificate = certificate = Certificate()
        run.ledger.provable = lambda: certificate.bound
        run.ledger.note(LEFT_OUT)
    return run


def finish(run: Run, solve: Callable[[Run], None] | None = None) -> Result:
    """Run the method, or `solve` in its place, to its end. Whatever ends it early, the best plan so far is kept."""
    try:
        with run.statistics.timing("other"), suppress(OutOfTime):
            run_method(run, solve)
    except KeyboardInterrupt:
        run.budget.stop()
    except MemoryError:
        run.ledger.note("The run ended early, because it ran out of memory.")
    except SolverError as error:
        run.ledger.note(f"The run ended early, because {error}.")
    except PluginError as error:
        run.budget.stop()
        run.ledger.note(str(error))
        run.write_certificate()
        error.result = Result._of(run)
        raise
    if run.certificate is not None:  # A run that was stopped may not have counted its last leaf.
        run.ledger.raise_bound(min(run.certificate.bound / run.ledger.unit, run.ledger.cost), "branch-and-price")
    run.write_certificate()

    for name, pricer in run.statistics.pricers.items():
        if pricer.passed_over:
            why = f"pricer {name} was held to its share of the time; pricing.time_share=1 lifts that"
            run.ledger.note(f"Tabu search stood in on {pricer.passed_over:,} problems, as {why}.")
    if Compiler.cache_failed:
        run.ledger.note(CACHE_NOTE)
    return Result._of(run)


@contextmanager
def ctrl_c_stops(budget: Budget) -> Iterator[None]:
    """Turn Ctrl-C into a request to stop: raised inside a solver's callback, it would be lost."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    previous = signal.signal(signal.SIGINT, lambda *_: budget.stop())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
