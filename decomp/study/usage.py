"""How much a plan asks of each piece of equipment."""

import numpy as np

from decomp.result import Result
from formulations.plan import Plan
from formulations.rules.service import Service
from instances import HOURS, InputError, Terminal, Verdict
from instances.terminal import Floats


def verdict_of(result: Result) -> Verdict:
    """The checker's account of the plan, for those who cannot do without one."""
    if not isinstance(result, Result):
        raise InputError(f"this needs a Result, from solve or Result.from_solution, not {type(result).__name__}")
    if result.verdict is None:
        raise InputError(f"the result holds no plan; its status is {result.status}")
    return result.verdict


def plan_of(result: Result) -> Plan:
    verdict_of(result)
    return Plan.from_solution(result.instance.terminal, result.solution)


def running_hours(result: Result) -> Floats:
    """[period, equipment]"""
    plan, terminal = plan_of(result), result.instance.terminal
    hours = np.zeros((terminal.periods, len(terminal.routes)))
    np.add.at(hours, (plan.period, plan.route), plan.hours)
    return hours @ terminal.uses


def hours_out(terminal: Terminal) -> Floats:
    """[period, equipment]: the hours in which outages stop every route that uses the piece."""
    out = terminal.period_hours[:, None] - Service.of(terminal).equipment
    return np.where(terminal.uses.any(axis=0) & (out > HOURS), out, 0.0)
