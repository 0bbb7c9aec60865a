"""One HTML page for a planner, with no script and nothing to fetch."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import jinja2
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import decomp
from decomp.result import Result
from decomp.study import plots
from decomp.study.bottlenecks import Bottlenecks, find_bottlenecks
from decomp.study.plots import berths, conflicts, gantt, piles, style
from decomp.study.plots.clock import Clock, Start
from decomp.study.plots.stress import stress_figure
from decomp.study.usage import hours_out, plan_of, running_hours, verdict_of
from decomp.tables import Columns
from instances import InputError, check_writable, stock_inside, write_atomically
from instances.checking.inside import STRICT_RULE
from instances.io.files import PathLike
from instances.tolerances import money_format

if TYPE_CHECKING:
    from decomp.failures import Stress

_VALUING_SECONDS = 20.0  # ample at the paper's size; ten terminals side by side would take minutes
_PIECES_SHOWN = 15
_MOST_CLOSE_UPS = 12
_COSTS = {
    "waiting": "Ore waiting at reception",
    "owed": "Orders loaded late or not at all",
    "changeover": "Subareas changing product",
    "substitution": "Another product than ordered",
    "transport": "Moving the ore",
    "setups": "Setting tasks up",
    "demurrage": "Ships in port after they are due to sail",
    "shortfall": "Cargo never loaded",
}
_ENDINGS = {
    "optimal": "proved optimal",
    "feasible": "the method ran to its end",
    "time_limit": "stopped at the time limit",
    "node_limit": "stopped at the node limit",
    "interrupted": "interrupted",
}


def write_report(result: Result, path: PathLike, *, stress: Stress | None = None, start: Start = None) -> None:
    """Write cost and gap, what was left undone, the equipment that holds the plan back, the plots and the tasks.

    `stress` adds a section on what `decomp.failures.stress` found for this plan. `start`, the date and time at which
    period 1 begins, gives clock times.
    """
    verdict, terminal = verdict_of(result), result.instance.terminal
    check_writable(path)
    clock = Clock(terminal, start)
    try:
        bottlenecks, failure = find_bottlenecks(result, time_limit=_VALUING_SECONDS), None
    except InputError as error:  # the rest of the page is still worth having
        bottlenecks, failure = None, str(error)
    for_ships = {terminal.berths[n] for n in terminal.may_moor.nonzero()[1]}  # What is owed there is listed by ship.
    backlog = [row for row in _rows(result.backlog()) if row["berth"] not in for_ships]
    page = _page(
        "report.html",
        money_format(result.objective),
        result=result,
        solution=result.solution,
        terminal=terminal,
        version=decomp.__version__,
        ending=_ENDINGS.get(result.status, result.status),
        costs={_COSTS.get(kind, f"Side {kind}"): cost for kind, cost in verdict.cost.by_kind().items()},
        moved=verdict.moved,
        undone=sorted((row for row in backlog if row["period"] == terminal.periods), key=lambda row: -row["cost"]),
        late=[row for row in backlog if row["period"] < terminal.periods],
        outages=result.instance.outages,
        obeyed=terminal.rules.names if terminal.rules else (),
        bottlenecks=bottlenecks,
        failure=failure,
        held_back=_by_equipment(result, bottlenecks) if bottlenecks else [],
        stress_section="" if stress is None else _stress_section(stress),
        clock=clock,
        strains=stock_inside(result.instance, result.solution),
        strict_rule=STRICT_RULE,
        schedule=_gantt(result, clock.start, 1, terminal.periods),
        close_ups=_close_ups(result, clock.start),
        pictures=_pictures(result, clock.start),
        conflicts=_as_address(result, plots.plot_conflicts, (style.WIDTH, conflicts.size_for(len(terminal.routes))[1])),
        ships=_rows(result.ships()),
        berths=_berths(result) if terminal.ships else None,
        tasks=_rows(result.tasks()),
    )
    write_atomically(path, page)


def _page(name: str, money: str, **values: Any) -> str:
    """HTML in which the user's text is escaped."""
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters["figure"] = lambda value, decimals=0: f"{value:z,.{decimals}f}"
    templates.filters["money"] = lambda value: f"{value:z{money}}"
    return templates.from_string(files(__package__).joinpath(name).read_text(encoding="utf-8")).render(values)


def _stress_section(stress: Stress) -> str:
    pieces, picture = stress.pieces(_PIECES_SHOWN), _svg_address(stress_figure(stress, "svg"))
    return _page("stress_section.html", money_format(stress.mean), stress=stress, pieces=pieces, picture=picture)


def _svg_address(picture: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(picture).decode()


def _rows(columns: Columns) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _by_equipment(result: Result, bottlenecks: Bottlenecks) -> list[dict[str, Any]]:
    """A row for each piece's most valuable hour, with the other periods in which an hour saves something."""
    terminal, hours = result.instance.terminal, running_hours(result)
    out = hours_out(terminal)
    rows: dict[tuple[str, ...], dict[str, Any]] = {}
    for value in bottlenecks.values:
        if value.equipment in rows:
            rows[value.equipment]["also"].append(value.period)
            continue
        t, pieces = value.period - 1, [terminal.equipment.index(name) for name in value.equipment]
        use = {"running": hours[t, pieces[0]], "service": terminal.available_hours[t, pieces].min()}
        rows[value.equipment] = asdict(value) | use | {"out": out[t, pieces[0]], "also": []}
    return list(rows.values())


def _berths(result: Result) -> str:
    terminal = result.instance.terminal
    rows, _ = berths.lanes_of(terminal, plan_of(result).stays(terminal))
    return _as_address(result, plots.plot_berths, (style.WIDTH, berths.height_for(len(rows))))


def _gantt(result: Result, start: Start, first: int, last: int, belts: bool = False) -> str:
    plot = partial(plots.plot_gantt, periods=(first, last), belts=belts, start=start)
    return _as_address(
        result, plot, (style.WIDTH, gantt.height_for(len(gantt.rows_of(result, first, last, None, belts))))
    )


def _close_ups(result: Result, start: Start) -> dict[str, str]:
    """The charts that are folded away: a few periods at a time, where short tasks have room for names, and belts."""
    periods, found = result.instance.terminal.periods, {}
    step = -(-periods // _MOST_CLOSE_UPS)
    for first in range(1, periods + 1, step) if periods > 1 else ():
        last = min(first + step - 1, periods)
        found[f"Periods {first} to {last}" if last > first else f"Period {first}"] = _gantt(result, start, first, last)
    if len(gantt.rows_of(result, 1, periods, belts=True)) > len(gantt.rows_of(result, 1, periods)):
        found["With the belts"] = _gantt(result, start, 1, periods, belts=True)
    return found


def _pictures(result: Result, start: Start) -> dict[str, str]:
    terminal = result.instance.terminal
    by_equipment, flat = (style.WIDTH, style.height_for(len(terminal.equipment))), (style.WIDTH, 3.2)
    by_pile = style.WIDTH, piles.height_for(len(piles.rows_of(result, 1, terminal.periods)))
    wanted: dict[str, tuple[Callable[[Result, Axes], Axes], tuple[float, float]]] = {
        "Each pile through the periods": (partial(plots.plot_piles, start=start), by_pile),
        "The yard over time": (plots.plot_yard, (style.WIDTH, style.height_for(len(terminal.subareas)))),
        "Stock": (plots.plot_stock, flat),
        "Backlog": (plots.plot_backlog, flat),
        "Equipment use": (plots.plot_equipment, by_equipment),
    }
    if result.trace:
        wanted["Convergence"] = (plots.plot_convergence, flat)
    return {name: _as_address(result, plot, size) for name, (plot, size) in wanted.items()}


def _as_address(result: Result, plot: Callable[[Result, Axes], Axes], size: tuple[float, float]) -> str:
    """A plot as an image's address. Text stays text, so the browser can draw letters that Matplotlib's font lacks."""
    picture = io.BytesIO()
    plain: Any = ["default", {"svg.fonttype": "none", "svg.hashsalt": "ppsfp"}]
    with matplotlib.style.context(plain), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=size, layout="constrained")
        plot(result, figure.subplots())
        figure.savefig(picture, format="svg", metadata={"Date": None})
    return _svg_address(picture.getvalue())
