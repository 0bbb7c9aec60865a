"""Instances, solutions, belt networks and scenarios to and from files. The path chooses the form."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from math import isfinite
from pathlib import Path

from instances.checking.checker import check
from instances.errors import MOST_LISTED, InputError, Mistake, show
from instances.instance import Instance
from instances.io import documents
from instances.io.documents import Reading, json_only, storage_of
from instances.io.files import PathLike
from instances.io.plan_tables import PLAN, described, stale_cells
from instances.io.sheets.forms import Form
from instances.network import Network, bad_links
from instances.scenarios import Hedged, Scenarios, bad_scenarios, dangling_within
from instances.schema.consistency import dangling_names, inconsistencies
from instances.schema.rows import Outage
from instances.solution import Solution
from instances.tolerances import cost_tolerance

_INSTANCE = Form(Instance, head="settings")
_NETWORK = Form(Network, head="network")
_SCENARIOS = Form(Scenarios, head="")
_HEDGED = Form(Hedged, head="")
FOLDER_FORMS = _INSTANCE, PLAN, _NETWORK


def read_instance(path: PathLike) -> Instance:
    """Read JSON, an .xlsx workbook or a folder of CSV files. An InputError lists every mistake."""
    reading = Reading(path, _INSTANCE)
    return reading.validate(inconsistencies(reading.document), lambda read: _too_late(read.outages, read))


def write_instance(instance: Instance, path: PathLike) -> None:
    """Write JSON, an .xlsx workbook or, to a path that ends in a slash, a folder of CSV files."""
    documents.write(instance.to_dict(), _INSTANCE, path)


def template() -> Instance:
    """A small terminal with every table, those of ships empty, to be written out and filled with one's own data."""
    return read_instance(Path(__file__).parent.with_name("templates") / "port.json")


def read_network(path: PathLike, instance: Instance) -> Network:
    """Read the belt network of an instance's terminal, from any of the forms that an instance can have."""
    reading = Reading(path, _NETWORK, instance.to_dict())
    return reading.validate(bad_links(reading.document, instance))


def read_solution(path: PathLike, instance: Instance | None = None) -> Solution:
    """Read a solution in any form. Given the instance, refuse one that was made for another.

    Spreadsheets are there to be edited, so with the instance their objective is brought up to date, with a warning.
    """
    names = instance.to_dict() if instance else None
    reading = Reading(path, PLAN, names)
    name = reading.document.get("instance")
    if instance and instance.name and name and name != instance.name:
        raise InputError(
            f"{reading.place(('instance',))}: this is a solution for {show(name)}, not for {show(instance.name)}"
        )
    missing = [
        Mistake((key,), "is missing")
        for key in ("allocation", "tasks")
        if key not in reading.document and reading.document.get("objective") is not None
    ]
    solution: Solution = reading.validate(chain(missing, dangling_names(reading.document, names) if names else ()))
    if reading.sheets is None:
        return solution
    for remark in islice(stale_cells(solution, reading.sheets.derived.get("tasks", []), instance), MOST_LISTED):
        reading.warn(remark)
    if instance is None or solution.objective is None:
        return solution
    kinds = check(instance, solution, preemptive=True).cost
    cost = kinds.total
    if not isfinite(cost) or abs(cost - solution.objective) <= cost_tolerance(cost):
        return solution
    reading.warn(
        Mistake(("objective",), f"the plan has been edited: it costs {cost:,.2f}, not {solution.objective:,.2f}")
    )
    return solution.priced(kinds).model_copy(update={"status": "feasible", "bound": None})


def write_solution(solution: Solution, path: PathLike, instance: Instance | None = None) -> None:
    """Write a solution in any form. Given the instance, tables also show tonnes, stocks, backlog and costs."""
    documents.write(solution.to_dict() if storage_of(path) == ".json" else described(solution, instance), PLAN, path)


def read_scenarios(path: PathLike, instance: Instance) -> Scenarios:
    """Read the JSON file of an instance's scenarios. An InputError lists every mistake."""
    names = instance.to_dict()
    reading = Reading(json_only(path), _SCENARIOS, names)

    def doubts(read: Scenarios) -> Iterator[Mistake]:
        for k, scenario in enumerate(read.scenarios):
            yield from _too_late(scenario.outages, instance, "scenarios", k)

    mistakes = chain(bad_scenarios(reading.document), dangling_within(reading.document, "scenarios", names))
    return reading.validate(mistakes, doubts)


def _too_late(outages: Sequence[Outage], instance: Instance, *within: str | int) -> Iterator[Mistake]:
    """Outages that begin after the horizon has ended, as clock times and minutes do when they are taken for hours."""
    for k, outage in enumerate(outages):
        if outage.start >= (left := sum(instance.period_hours[outage.period - 1 :])):
            cause = f"this outage has no effect, as the horizon ends {left:g} h after the start of its period"
            yield Mistake((*within, "outages", k, "start"), f"{cause}; give hours from that start")


def write_scenarios(scenarios: Scenarios, path: PathLike) -> None:
    """Write scenarios as JSON."""
    documents.write(scenarios.to_dict(), _SCENARIOS, json_only(path))


def read_hedged(path: PathLike, instance: Instance | None = None) -> Hedged:
    """Read the JSON file of hedged plans. Given the instance, refuse names that it does not have."""
    names = instance.to_dict() if instance else None
    reading = Reading(json_only(path), _HEDGED, names)
    return reading.validate(dangling_within(reading.document, "plans", names) if names else ())


def write_hedged(hedged: Hedged, path: PathLike) -> None:
    """Write hedged plans as JSON."""
    documents.write(hedged.to_dict(), _HEDGED, json_only(path))
