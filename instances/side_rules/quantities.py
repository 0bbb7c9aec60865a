"""The quantities of a plan that a side rule can speak of, laid out as one flat vector."""

from functools import cached_property
from itertools import accumulate
from math import prod

import numpy as np
from scipy import sparse

from instances.arrays import NONE, Arrays, Floats, Ints
from instances.checking.verdict import Verdict
from instances.side_rules.linear import Linear
from instances.tolerances import HOURS, TONNES

_TOLERANCES = {"held": 0.0, "changeovers": 0.0, "hours": HOURS, "stock": TONNES, "waiting": TONNES, "owed": TONNES}


class Quantities:
    """The `model` that a side rule gets: arrays of expressions, counted from 0, in the instance's order and units.

    The flat vector underneath is `held`, `changeovers`, `hours`, `stock`, `waiting` and `owed`, each in C order.
    No quantity is ever negative. An array is made on first use.
    """

    def __init__(self, terminal: Arrays) -> None:
        self.terminal = terminal
        self._shapes = {
            "held": terminal.capacity.shape,
            "changeovers": terminal.capacity.shape[:2],
            "hours": (terminal.periods, len(terminal.routes), len(terminal.products)),
            "stock": terminal.capacity.shape,
            "waiting": terminal.supply.shape,
            "owed": terminal.demand.shape,
        }
        *firsts, self.size = accumulate(map(prod, self._shapes.values()), initial=0)
        self._first = dict(zip(self._shapes, firsts, strict=True))

    @cached_property
    def index(self) -> dict[str, Ints]:
        """For each of the six arrays, the positions of its entries in the flat vector."""
        return {name: self._positions(name) for name in self._shapes}

    @cached_property
    def period(self) -> Ints:
        """[quantity]: its period."""
        periods = np.arange(self.terminal.periods)
        return np.concatenate([periods.repeat(prod(shape[1:])) for shape in self._shapes.values()])

    @cached_property
    def tolerance(self) -> Floats:
        """[quantity]: how closely a plan holds it."""
        return np.concatenate([np.full(prod(shape), _TOLERANCES[name]) for name, shape in self._shapes.items()])

    @cached_property
    def held(self) -> Linear:
        """[period, subarea, product]: 1 if the subarea is allocated to the product, else 0."""
        return self._array("held")

    @cached_property
    def changeovers(self) -> Linear:
        """[period, subarea]: 1 if the subarea had a product in the period before that does not stay on, else 0."""
        return self._array("changeovers")

    @cached_property
    def hours(self) -> Linear:
        """[period, route, product]: the hours for which the route carries the product, over all orders."""
        return self._array("hours")

    @cached_property
    def tonnes(self) -> Linear:
        """[period, route, product]: `hours` times the route's rate."""
        return self.hours * self.terminal.route_rate[:, None]

    @cached_property
    def stock(self) -> Linear:
        """[period, subarea, product]: the tonnes in the yard at the period's end."""
        return self._array("stock")

    @cached_property
    def waiting(self) -> Linear:
        """[period, product]: the tonnes at reception at the period's end."""
        return self._array("waiting")

    @cached_property
    def owed(self) -> Linear:
        """[period, berth, product]: the tonnes ordered and not yet loaded at the period's end."""
        return self._array("owed")

    def _positions(self, name: str) -> Ints:
        return self._first[name] + np.arange(prod(self._shapes[name])).reshape(self._shapes[name])

    def _array(self, name: str) -> Linear:
        positions = self._positions(name)
        count = positions.size
        terms = sparse.csr_array((np.ones(count), positions.ravel(), np.arange(count + 1)), shape=(count, self.size))
        return Linear(terms, np.zeros(positions.shape))


def quantities_of(
    terminal: Arrays, allocation: Ints, hours: Floats, stock: Floats, waiting: Floats, owed: Floats
) -> Floats:
    """A plan's flat vector. `allocation` is [period, subarea]; the other arrays are shaped as in `Quantities`."""
    held = allocation[:, :, None] == np.arange(len(terminal.products))
    before = np.concatenate([terminal.initial_product[None], allocation[:-1]])
    changeovers = (before != NONE) & (allocation != before)
    return np.concatenate([array.ravel() for array in (held, changeovers, hours, stock, waiting, owed)], dtype=float)


def verdict_quantities(terminal: Arrays, verdict: Verdict) -> Floats:
    """The flat vector of the plan that `check` gave this verdict on."""
    if verdict.hours is None:
        raise ValueError("this verdict has no hours; take one from check")
    return quantities_of(terminal, verdict.allocation, verdict.hours, verdict.stock, verdict.waiting, verdict.owed)
