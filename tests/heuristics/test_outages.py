"""Sequencing and re-timing around outages, held against the outages' own hours."""

from dataclasses import replace

import numpy as np
import pytest

from formulations.budget import Budget
from formulations.fixed_yard import FixedYard
from formulations.plan import draft
from heuristics.timing.fitting import PeriodSequencer, fit
from heuristics.timing.retiming import retime
from heuristics.timing.spares import with_spares
from heuristics.yard.yards import first_yard
from instances import check
from instances.terminal import Stretch
from tests.drawn import draw_terminal


def with_outages(terminal, random):
    """Up to three outages a period. They begin and end on sixths of it, so some touch, overlap or fill it."""

    def outage(length):
        start, end = np.sort(random.choice(7, 2, replace=False)) * length / 6
        return Stretch(start, end, terminal.uses[:, random.integers(len(terminal.equipment))])

    outages = tuple(tuple(outage(length) for _ in range(random.integers(4))) for length in terminal.period_hours)
    return replace(terminal, outages=outages)


def meets_an_outage(terminal, plan):
    return any(
        outage.out[route] and min(start + hours, outage.end) - max(start, outage.start) > 1e-6
        for t, route, start, hours in zip(plan.period, plan.route, plan.start, plan.hours, strict=True)
        for outage in terminal.outages[t]
    )


def drawn(seed, *, foreseen):
    """Unless the LP has `foreseen` the outages, its tasks often cannot avoid them."""
    instance, random = draw_terminal(seed), np.random.default_rng(seed)
    terminal = with_outages(instance.terminal, random)
    lp = FixedYard(terminal if foreseen else instance.terminal)
    lp.cost(first_yard(terminal), Budget())
    return instance, terminal, lp, random


def test_a_period_that_is_not_late_avoids_every_outage():
    verdicts = []
    for seed in range(30):
        _, terminal, lp, random = drawn(seed, foreseen=False)
        tasks = draft(lp.planning, lp.values())
        tasks = replace(tasks, hours=tasks.hours * random.uniform(0.2, 1))
        plan, late = PeriodSequencer(terminal, Budget(), seed).timed(tasks, 20)
        for t in np.flatnonzero([len(outages) for outages in terminal.outages]):
            verdicts.append(t in late)
            if t not in late:
                period = plan.select(plan.period == t)
                start, end = period.start, period.start + period.hours
                overlaps = np.minimum.outer(end, end) - np.maximum.outer(start, start) > 1e-6
                assert not np.triu(overlaps & terminal.conflicts[np.ix_(period.route, period.route)], 1).any()
                assert not meets_an_outage(terminal, period)
                assert (start >= 0).all()
                assert (end <= terminal.period_hours[t] + 1e-5).all()
    assert min(verdicts.count(True), verdicts.count(False)) >= 5


@pytest.mark.parametrize("seed", range(20))
def test_retiming_avoids_outages_and_never_makes_a_valid_plan_dearer(seed):
    instance, terminal, lp, random = drawn(seed, foreseen=True)
    timed = fit(terminal, draft(lp.planning, lp.values()), Budget(), effort=20)
    for _ in range(2):
        again = retime(terminal, with_spares(timed.plan, lp.planning, lp.prices(), random), Budget())
        assert again.cost <= timed.cost * (1 + 1e-7)
        assert not meets_an_outage(terminal, again.plan)
        assert check(instance, again.plan.to_solution(terminal)).ok
        timed = again
