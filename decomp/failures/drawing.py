"""Scenarios of failure, drawn from the mean hours between failures and to repair."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from random import Random

from instances import InputError, Instance, Outage, Scenario, Scenarios
from instances.errors import MOST_LISTED, show, unknown
from instances.io.files import PathLike
from instances.io.numerals import Habit
from instances.io.sheets.delimited import read_table
from instances.schema import limits

_DECIMALS = 3  # of an hour


@dataclass(frozen=True)
class Reliability:
    """The mean hours that a piece of equipment or a route works between failures, and that a repair takes."""

    mtbf: float
    mttr: float
    equipment: str | None = None
    route: str | None = None


def draw_scenarios(
    instance: Instance,
    count: int = 100,
    *,
    mtbf: float | None = None,
    mttr: float | None = None,
    table: Iterable[Reliability] = (),
    seed: int = 0,
) -> Scenarios:
    """Equally likely futures, in which each piece works from hour 0, and then fails and is repaired in turn.

    Both times are exponential, and run by the clock whether or not the piece is busy. `mtbf` and `mttr` are their
    means for all equipment, and `table` sets them for single pieces and routes. An `mtbf` of infinity never fails.
    Each piece has random numbers of its own in each scenario, so neither a larger `count` nor another piece's
    figures change its failures.

    Args:
        count: how many scenarios to draw.
        mtbf: the mean time between failures, in hours.
        mttr: the mean time to repair, in hours.
        seed: chooses the failures.
    """
    if not isinstance(count, int) or not 1 <= count <= limits.ROWS:
        raise InputError(f"count {count!r}: give a number of scenarios from 1 to {limits.ROWS:,}")
    rows = _rows(instance, mtbf, mttr, list(table))
    starts = list(accumulate(instance.period_hours, initial=0.0))
    expected = count * sum(starts[-1] / (row.mtbf + row.mttr) for row in rows)
    if expected > limits.ROWS:
        raise InputError(f"that would be about {expected:,.0f} failures; a file holds {limits.ROWS:,} at most")
    scenarios = []
    for number in range(1, count + 1):
        outages = [outage for row in rows for outage in _failures(row, starts, f"{seed} {number}")]
        outages.sort(key=lambda outage: (outage.period, outage.start))
        scenarios.append(Scenario(name=f"seed {seed}, draw {number}", outages=tuple(outages)))
    return Scenarios(scenarios=tuple(scenarios))


def read_reliability(path: PathLike, instance: Instance) -> list[Reliability]:
    """Read a CSV file with the columns `mtbf` and `mttr`, and `equipment`, `route` or both."""
    cells = read_table(path, ("equipment", "route", "mtbf", "mttr"))
    habit = Habit.of(row[key] for _, row in cells for key in ("mtbf", "mttr") if key in row)
    table, mistakes = [], []
    seen: set[tuple[str, str]] = set()
    for number, row in cells:
        try:
            if missing := [key for key in ("mtbf", "mttr") if key not in row]:
                raise InputError(f"{missing[0]} is missing")
            found = Reliability(
                habit.read(row["mtbf"]), habit.read(row["mttr"]), row.get("equipment"), row.get("route")
            )
            _check_row(found, instance, seen)
            table.append(found)
        except InputError as error:
            mistakes.append(f"{path}: row {number}: {error}")
    if mistakes:
        raise InputError("\n".join(mistakes[:MOST_LISTED]))
    return table


def _rows(instance: Instance, mtbf: float | None, mttr: float | None, table: list[Reliability]) -> list[Reliability]:
    if (mtbf is None) != (mttr is None) or (mtbf is None and not table):
        raise InputError("give both mtbf and mttr for all equipment, or a table, or all three")
    seen: set[tuple[str, str]] = set()
    for row in table:
        _check_row(row, instance, seen)
    if mtbf is None or mttr is None:
        return table
    _check_means(mtbf, mttr)
    others = [piece.id for piece in instance.equipment if ("equipment", piece.id) not in seen]
    return table + [Reliability(mtbf, mttr, equipment=name) for name in others]


def _check_row(row: Reliability, instance: Instance, seen: set[tuple[str, str]]) -> None:
    if (row.equipment is None) == (row.route is None):
        raise InputError("name either a piece of equipment or a route")
    kind, name = _subject(row)
    known = [other.id for other in (instance.routes if kind == "route" else instance.equipment)]
    if name not in known:
        raise InputError(unknown(kind, name, known))
    if (kind, name) in seen:
        raise InputError(f"{kind} {show(name)} is listed twice")
    seen.add((kind, name))
    _check_means(row.mtbf, row.mttr)


def _check_means(mtbf: float, mttr: float) -> None:
    if not mtbf > 0:
        raise InputError(f"mtbf is {show(mtbf)}; give a positive number of hours")
    if not 0 < mttr < math.inf:
        raise InputError(f"mttr is {show(mttr)}; give a positive, finite number of hours")


def _subject(row: Reliability) -> tuple[str, str]:
    return ("equipment", str(row.equipment)) if row.route is None else ("route", row.route)


def _failures(row: Reliability, starts: list[float], seed: str) -> Iterator[Outage]:
    """One piece's failures, each in the period in which it begins. `starts` ends with the end of the horizon."""
    kind, name = _subject(row)
    random, now = Random(f"{seed} {kind} {name}"), 0.0
    while (now := now + row.mtbf * random.expovariate(1.0)) < starts[-1]:
        t, repair = bisect_right(starts, now) - 1, row.mttr * random.expovariate(1.0)
        start = math.floor((now - starts[t]) * 10**_DECIMALS) / 10**_DECIMALS
        end = round(start + min(max(repair, 10**-_DECIMALS), starts[-1] + 1), _DECIMALS)
        yield Outage.model_validate({"period": t + 1, kind: name, "start": start, "end": end})
        now += repair
