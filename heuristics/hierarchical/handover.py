"""What one period leaves to the next."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from formulations.plan import Plan
from instances.side_rules import Quantities
from instances.terminal import Floats, Ints, State, Terminal


@dataclass(frozen=True, eq=False)
class Handover:
    """The terminal as `period` begins."""

    period: int
    state: State
    carried: Floats  # [route, product, ordered]: hours that did not fit the period before
    past: Floats | None  # with side rules, the quantities of the whole horizon, and NaN for those still to come

    @classmethod
    def first(cls, terminal: Terminal) -> Handover:
        products = len(terminal.products)
        nothing = np.zeros(products), np.zeros((len(terminal.berths), products))
        state = State(terminal.initial_product, terminal.initial_stock, *nothing)
        past = None if terminal.rules is None else np.full(Quantities(terminal).size, np.nan)
        return cls(0, state, np.zeros((len(terminal.routes), products, products + 1)), past)

    def window(self, terminal: Terminal, periods: int) -> Terminal:
        """The next periods as a terminal of their own, with what the past leaves of the side rules."""
        return terminal.window(slice(self.period, self.period + periods), self.state, self.past)

    def after(self, terminal: Terminal, plan: Plan, state: State, carried: Floats) -> Handover:
        """The next handover. `plan` is that of this period alone, counted as period 0."""
        past = None if self.past is None else self.past.copy()
        if past is not None:
            own = self.window(terminal, 1)
            ran = plan.quantities(own)[Quantities(own).during(slice(1))]
            past[Quantities(terminal).during(slice(self.period, self.period + 1))] = ran
        return Handover(self.period + 1, state, carried, past)


def nearest_yard(period: Terminal, plan: Plan, wanted: Ints) -> Plan:
    """The plan of one period, with each subarea given its wanted product unless that breaks the side rules further."""
    rules = period.rules
    if rules is None:
        return replace(plan, allocation=wanted[None])

    def excess(trial: Plan) -> Floats:
        return np.fmax(rules.excess(trial.quantities(period)), 0.0)  # NaN where the plan lacks a variable

    for subarea in np.flatnonzero(plan.allocation[0] != wanted):
        trial = replace(plan, allocation=plan.allocation.copy())
        trial.allocation[0, subarea] = wanted[subarea]
        if (excess(trial) <= excess(plan)).all():
            plan = trial
    return plan
