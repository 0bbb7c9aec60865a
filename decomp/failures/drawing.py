"""Scenarios of failure, drawn from the mean hours between failures and to repair."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from random import Random
from typing import Annotated, Literal

from pydantic import Field

from instances import InputError, Instance, Outage, Scenario, Scenarios
from instances.errors import Mistake, refusal, show, unknown
from instances.io.documents import Reading
from instances.io.files import PathLike
from instances.io.sheets.forms import Form
from instances.schema import limits
from instances.schema.fields import Name, Positive, Record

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


class _Row(Record):
    equipment: Name | None = None
    route: Name | None = None
    mtbf: Annotated[float, Field(gt=0, strict=True)]
    mttr: Positive
    unit: Literal["h", "hr", "hrs", "hour", "hours"] = "h"


class _Table(Record):
    format: Literal["ppsfp-reliability/1"] = "ppsfp-reliability/1"
    reliability: tuple[_Row, ...]


def read_reliability(path: PathLike, instance: Instance) -> list[Reliability]:
    """Read a CSV file or a workbook with the columns `mtbf` and `mttr`, in hours, and `equipment`, `route` or both."""
    reading = Reading(path, Form(_Table, head="settings", lone=True), instance.to_dict())
    table = [Reliability(**row.model_dump(exclude={"unit"})) for row in reading.validate(()).reliability]
    if mistakes := [Mistake(("reliability", k), cause) for k, cause in _faults(table, instance)]:
        raise refusal(mistakes, "", reading.place)
    return table


def _rows(instance: Instance, mtbf: float | None, mttr: float | None, table: list[Reliability]) -> list[Reliability]:
    if (mtbf is None) != (mttr is None) or (mtbf is None and not table):
        raise InputError("give both mtbf and mttr for all equipment, or a table, or all three")
    for _, cause in _faults(table, instance):
        raise InputError(cause)
    if mtbf is None or mttr is None:
        return table
    for cause in _bad_means(mtbf, mttr):
        raise InputError(cause)
    listed = {row.equipment for row in table}
    return table + [Reliability(mtbf, mttr, piece.id) for piece in instance.equipment if piece.id not in listed]


def _faults(table: list[Reliability], instance: Instance) -> Iterator[tuple[int, str]]:
    known = {"equipment": instance.terminal.equipment, "route": instance.terminal.routes}
    seen = set()
    for k, row in enumerate(table):
        kind, name = _subject(row)
        if (row.equipment is None) == (row.route is None):
            yield k, "name either a piece of equipment or a route"
        elif name not in known[kind]:
            yield k, unknown(kind, name, known[kind])
        elif (kind, name) in seen:
            yield k, f"{kind} {show(name)} is listed twice"
        seen.add((kind, name))
        yield from ((k, cause) for cause in _bad_means(row.mtbf, row.mttr))


def _bad_means(mtbf: float, mttr: float) -> Iterator[str]:
    if not mtbf > 0:
        yield f"mtbf is {show(mtbf)}; give a positive number of hours"
    if not 0 < mttr < math.inf:
        yield f"mttr is {show(mttr)}; give a positive, finite number of hours"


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
