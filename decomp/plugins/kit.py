"""A test kit for separators: their cuts are tried against every yard of tiny terminals."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from decomp.api import solve
from decomp.bnp.components import SEPARATORS
from decomp.errors import PluginError
from decomp.plugins.answers import Fault, read_cuts
from decomp.plugins.loading import named_plugins
from decomp.plugins.node import Node
from formulations.budget import Budget
from formulations.plan import Plan, draft
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from formulations.solvers.linear import Cuts
from heuristics.timing.fitting import PeriodSequencer, fit
from instances import NONE, InputError, Instance, Solution, check, generate
from instances.side_rules import Quantities, verdict_quantities
from instances.stays import refuse_ships
from instances.terminal import Floats
from instances.user_code import describe

_MOST_YARDS = 10_000
_MOST_CUTS = 25  # So many different cuts are tried on each terminal.
_BROKEN = 1e-6  # A cut must be broken by this share of its largest term.


@dataclass(frozen=True)
class SeparatorCheck:
    """True if no plan was found that a cut removes. Otherwise `plan` is such a plan for `instance`, if there is one."""

    cuts: int
    """How many cuts were tried. With none, the check says nothing."""
    fault: str | None = None
    instance: Instance | None = None
    plan: Solution | None = None

    def __bool__(self) -> bool:
        return self.fault is None

    def __str__(self) -> str:
        if self.fault is None and not self.cuts:
            return "The separator gave no cut on these terminals, so nothing was tried."
        return self.fault or f"No plan breaks any of the {self.cuts} cuts that were tried."


def check_separator(separator: Any, instances: Iterable[Instance] | None = None, *, seed: int = 0) -> SeparatorCheck:
    """Collect a separator's cuts at the root of tiny terminals, and look for a plan that one of them removes.

    For each cut, every yard is enumerated, and an LP finds the hours that break it most. Those are scheduled and
    checked, so a fault comes with a plan that obeys every rule. Passing is evidence, and no proof.

    Args:
        separator: a separator, its class, or `file.py:Name`.
        instances: terminals with at most 10,000 yards each. By default, eight generated ones.
        seed: the first seed of those.
    """
    [(name, found)] = named_plugins("separator", [separator], {}).items()
    tried = 0
    for instance in _tiny_terminals(seed) if instances is None else instances:
        collector = _Collector(found, name)
        try:
            separators = [collector, *SEPARATORS]
            solve(instance, separators=separators, heuristics=(), root_only=True, threads=1, warm_start="none")
        except PluginError as error:
            return SeparatorCheck(tried, str(error), instance)
        for cut in list(collector.cuts.values())[:_MOST_CUTS]:
            tried += 1
            if (plan := _removed_plan(instance, cut)) is not None:
                return SeparatorCheck(
                    tried, f"separator {name} gave a cut that removes a plan of {instance.name}", instance, plan
                )
    return SeparatorCheck(tried)


class _Collector:
    """Keeps another separator's cuts, and adds none of them."""

    def __init__(self, separator: Any, name: str) -> None:
        self._separator, self.name = separator, name
        self.cuts: dict[bytes, Cuts] = {}

    def separate(self, node: Node) -> tuple[()]:
        try:
            answers = list(self._separator.separate(node) or ())
        except Exception as error:
            raise Fault(f"raised {describe(error)}") from error
        for answer in answers:
            cuts = read_cuts(answer, node.model)
            for k in np.argsort(cuts.upper - cuts.rows @ node._quantities, kind="stable").tolist():
                cut = cuts[np.array([k])]
                self.cuts.setdefault(cut.rows.indices.tobytes() + cut.rows.data.tobytes() + cut.upper.tobytes(), cut)
        return ()


def _tiny_terminals(seed: int) -> Iterator[Instance]:
    tiny = partial(generate, periods=2, subareas=2, routes=7, same_products=False, surplus=0.3)
    for k in range(8):
        stock = 0.3 * (k % 4 > 1)
        yield tiny(seed=seed + k, products=2 + k % 2, initial_stock=stock, stock_rule="strict" if k > 5 else "period")


def _removed_plan(instance: Instance, cut: Cuts) -> Solution | None:
    terminal, model = instance.terminal, Quantities(instance.terminal)
    refuse_ships(terminal, "the test of separators")
    periods, subareas, products = terminal.capacity.shape
    if (products + 1) ** (periods * subareas) > _MOST_YARDS:
        raise InputError(f"{instance.name} has more than {_MOST_YARDS:,} yards, which is too many to enumerate")
    # The yard's part of the cut is exact. Only the flows are left to an LP, over a model that offers every allocation.
    planning = Planning(terminal, yard=np.ones(terminal.capacity.shape, dtype=bool), share_time=True)
    row = cut.rows.toarray()[0]
    flows = np.where(np.arange(model.size) < model.index["hours"].min(initial=model.size), 0.0, row)
    matrix = planning.model.matrix().relaxed()
    cost = -(flows @ planning.quantities)
    lp = Highs(replace(matrix, cost=cost / (np.abs(cost).max(initial=0.0) or 1.0)))

    def excess(quantities: Floats) -> float:
        return float(
            row @ quantities - cut.upper[0] - _BROKEN * np.abs(row * quantities).max() - np.abs(row) @ model.tolerance
        )

    for products_held in product(range(NONE, products), repeat=periods * subareas):
        yard = replace(Plan.idle(terminal), allocation=np.reshape(products_held, (periods, subareas)))
        held = yard.yard(terminal).ravel().astype(float)
        lp.set_bounds(planning.held.ravel(), held, held)
        if not lp.solve(Budget()):
            continue
        quantities = planning.quantities @ lp.values
        before = np.vstack([terminal.initial_product, yard.allocation[:-1]])
        quantities[model.index["changeovers"]] = (before != NONE) & (before != yard.allocation)
        if excess(quantities) > 0:
            tasks = draft(planning, lp.values)
            for plan in _schedules(instance, tasks):
                solution = plan.to_solution(terminal)
                if (verdict := check(instance, solution)).ok and excess(verdict_quantities(terminal, verdict)) > 0:
                    return solution
    return None


def _schedules(instance: Instance, tasks: Plan) -> Iterator[Plan]:
    """The tasks as they are with starts, and then with the cheapest hours that fit."""
    yield PeriodSequencer(instance.terminal, Budget(), 0).timed(tasks, 50)[0]
    if (fitted := fit(instance.terminal, tasks, Budget(), effort=50)) is not None:
        yield fitted.plan
