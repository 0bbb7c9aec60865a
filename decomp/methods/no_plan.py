"""Why a terminal has no plan, in its own words.

Backlog absorbs every train and order, and stacking never helps to empty a subarea. So, side rules apart, there is one
possible cause: an initial pile outgrows a capacity that falls, and cannot be loaded onto ships in time.
"""

import math
from dataclasses import replace

import numpy as np

from formulations.budget import Budget
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from instances.terminal import NONE, Bools, Floats, Terminal
from instances.tolerances import TONNES

_SECONDS = 2.0
_MOST_LISTED = 4
_BINDING = 1e-7


def explain(terminal: Terminal) -> str:
    """The reason, for a terminal that a solver has proved to have no plan."""
    room = terminal.capacity[:, np.arange(len(terminal.subareas)), terminal.initial_product]
    # Only a new low asks for more than the periods before it did.
    lowest_before = np.minimum.accumulate(np.vstack([terminal.initial_stock, room[:-1]]))
    falls = room < lowest_before
    stuck, culprits = _least_left(replace(terminal, rules=None), room, falls) if falls.any() else (0.0, falls)
    if stuck < TONNES:
        rules = terminal.rules and f"the side rules ({', '.join(terminal.rules.names)})"
        if not falls.any():
            return f"No plan obeys {rules or 'every rule'}."
        outages = " around the outages" if any(terminal.outages) else ""
        obeys = f" and obeys {rules}" if rules else ""
        return f"{_piles(terminal, room, falls)} No schedule of the routes{outages} reclaims enough in time{obeys}."
    who = "" if culprits.sum() == 1 else " between them"
    given = f"Given the orders{', the outages' if any(terminal.outages) else ''} and the equipment's hours"
    return f"{_piles(terminal, room, culprits)} {given}, at least {_tonnes(stuck)}{who} cannot be cleared."


def _least_left(terminal: Terminal, room: Floats, falls: Bools) -> tuple[float, Bools]:
    """A lower bound on the tonnes that stay in the way, and the falls [period, subarea] that are enough to prove it.

    The LP is a relaxation: it may interrupt tasks, and it asks of conflicts only that each piece of equipment has time.
    Dropping the rows with no dual value leaves its optimum as it is, so the bound holds for the other rows alone.
    """
    at_risk = np.asarray(falls.any(axis=0))
    yard = (terminal.initial_product[:, None] == np.arange(len(terminal.products))) & at_risk[:, None]
    roomy = replace(
        terminal,
        supply=np.zeros_like(terminal.supply),
        capacity=np.full_like(terminal.capacity, terminal.initial_stock.max()),
        initial_product=np.where(at_risk, terminal.initial_product, NONE),
    )
    planning = Planning(roomy, yard=np.broadcast_to(yard, terminal.capacity.shape), share_time=True)
    model = planning.model
    left = model.variables("in_the_way", "subarea", at_risk)
    rows = model.rows("falls", "period subarea", falls, upper=room / planning.unit)
    model.add(rows[..., None], planning.opening)
    model.add(rows, left, -1)
    matrix = model.matrix().relaxed()
    lp = Highs(replace(matrix, cost=np.isin(np.arange(len(matrix.cost)), left).astype(float)))
    if not lp.solve(Budget(_SECONDS)):
        return 0.0, falls
    return lp.objective * planning.unit, falls & (np.abs(lp.duals[rows]) > _BINDING)


def _piles(terminal: Terminal, room: Floats, falls: Bools) -> str:
    found = np.argwhere(falls).tolist()
    sentences = [_pile(terminal, t, s, room[t, s]) for t, s in found[:_MOST_LISTED]]
    if len(found) > _MOST_LISTED:
        sentences.append(f"Capacity falls below a pile in {len(found) - _MOST_LISTED} more cases.")
    return " ".join(sentences)


def _pile(terminal: Terminal, period: int, subarea: int, room: float) -> str:
    product, stock = terminal.initial_product[subarea], terminal.initial_stock[subarea]
    berths = np.setdiff1d(terminal.route_berth[terminal.route_subarea == subarea], NONE)
    in_port = (terminal.arrives < period) & terminal.may_moor[:, berths].any(axis=1)
    wanted = terminal.demand[:period, berths].sum(axis=(0, 1)) + terminal.cargo[in_port].sum(axis=0)
    orders = wanted[np.isfinite(terminal.substitution_cost[:, product])].sum()
    sentence = (
        f"Subarea {terminal.subareas[subarea]} starts with {_tonnes(stock)} of {terminal.products[product]} "
        f"and has room for {_tonnes(room)} in period {period + 1}"
    )
    if not len(berths):
        return f"{sentence}, and no route leads from it to a berth."
    if orders < stock - room:
        return f"{sentence}, and the orders that it can serve before then come to {_tonnes(orders)}."
    return f"{sentence}."


def _tonnes(amount: float) -> str:
    """Rounded down, but for an LP's noise, so that "at least" stays true."""
    return f"{math.floor(amount * 100 + 1e-3) / 100:,.2f}".removesuffix(".00") + " t"
