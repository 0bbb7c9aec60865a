"""Refusing, before any model is built, a terminal that cannot fit in memory."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from instances import NONE, InputError, Instance, Terminal

_SETTING = "PPSFP_MEMORY_GB"
# Measured while the first LP is being solved, with the variable's share of the rows. A search only adds to it.
_BYTES_PER_VARIABLE = 1_700


def refuse_if_too_large(instance: Instance, method: str = "bnp", scenarios: int = 1) -> None:
    """Raise an InputError, with the estimate, if the method would need more memory than this process may take."""
    limit = memory_limit()
    needed = _table_bytes(instance)
    if needed <= limit:  # or else even counting the variables could fail
        variables = _variables_by_period(instance.terminal)
        count = variables.max() if method == "hierarchical" else variables.sum()
        needed += _BYTES_PER_VARIABLE * float(count) * scenarios
    if needed > limit:
        raise InputError(
            f"{instance}: method {method} would need about {needed / 1e9:,.1f} GB of memory, and there are "
            f"{limit / 1e9:,.1f} GB. Plan fewer {'scenarios, ' * (scenarios > 1)}periods, products or routes "
            f"at a time, or set {_SETTING} to try anyway."
        )


def memory_limit() -> float:
    """Bytes: the user's setting, or else the least of the machine's, the control group's and the process's limits."""
    if setting := os.environ.get(_SETTING):
        with suppress(ValueError):
            if float(setting) > 0:
                return float(setting) * 1e9
        raise InputError(f"{_SETTING}={setting}: give a positive number of gigabytes")
    limits = [psutil.virtual_memory().total, _control_group_limit()]
    if sys.platform == "linux":
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def _control_group_limit() -> float:
    """What a container or a cluster's job was given: the least limit of its group and of those above it."""
    limit = math.inf
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            for level in (group, *group.parents):
                for file in (level / "memory.max", "memory" / level / "memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):
                        limit = min(limit, int(("/sys/fs/cgroup" / file).read_text()))
    return limit


def _table_bytes(instance: Instance) -> float:
    """The dense arrays of the terminal and of a model's positions, whether or not their entries are used."""
    periods, products, routes = len(instance.period_hours), len(instance.products), len(instance.routes)
    subareas, berths, equipment = len(instance.subareas), len(instance.berths), len(instance.equipment)
    numbers = periods * (products * (routes + (subareas + berths) * (products + 4)) + equipment)
    numbers += periods * berths * len(instance.ships) * (products + 4)
    return 8.0 * numbers + routes * (routes + equipment)


def _variables_by_period(terminal: Terminal) -> np.ndarray:
    """About how many variables the planning rows have: three for a pile, one for a route's product, one for a load."""
    there = terminal.supply.cumsum(axis=0) > 0
    there[:, terminal.initial_product[terminal.initial_stock > 0]] = True
    piles = ((terminal.capacity > 0) & there[:, None]).sum(axis=2)
    subarea = terminal.route_subarea
    runs = piles[:, subarea[subarea != NONE]].sum(axis=1) + there.sum(axis=1) * (subarea == NONE).sum()
    orders = (terminal.demand.cumsum(axis=0) + terminal.may_moor.T @ terminal.cargo > 0).sum(axis=1)
    loads = (orders @ np.isfinite(terminal.substitution_cost).astype(float) * there).sum(axis=1)
    return 3 * piles.sum(axis=1) + runs + loads
