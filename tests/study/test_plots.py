import io
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

from decomp import Progress, Result, study
from decomp.study.plots.style import COLOURS, paint
from instances import InputError, Instance, Outage, Solution, Task, paper_instance
from tests.instances.test_stock_inside import PORT, plan
from tests.study.terminals import quay, two_days
from tests.worked import direct, port

PLOTS = [
    getattr(study, name)
    for name in study.__all__
    if name.startswith("plot_") and name not in ("plot_stress", "plot_bounds")
]
pytestmark = pytest.mark.filterwarnings("error")


def drawn(plot, result, **options):
    ax = Figure(figsize=(9, 5), layout="constrained").subplots()
    assert plot(result, ax=ax, **options) is ax
    ax.figure.savefig(io.BytesIO(), format="png", dpi=40)
    return ax


def bars(ax, product):
    """Left, right, bottom and top of each solid box in the product's colour."""
    solid = [c for c in ax.collections if isinstance(c, PolyCollection) and c.get_alpha() is None]
    paths = [path for c in solid if to_hex(c.get_facecolor()[0]) == COLOURS[product] for path in c.get_paths()]
    return np.array(sorted([*box.intervalx, *box.intervaly] for box in (path.get_extents() for path in paths)))


def test_the_gantt_chart_has_each_task_on_each_piece_that_it_uses():
    ax = drawn(study.plot_gantt, two_days())
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["dumper", "stacker", "loader", "berth B"]
    spans = [(left, right, round((low + high) / 2)) for left, right, low, high in bars(ax, 0)]
    assert spans == [(0, 5, 0), (0, 5, 1), (12, 16, 1), (12, 16, 2), (12, 16, 3)]


def test_the_gantt_chart_can_show_some_periods_and_some_equipment():
    ax = drawn(study.plot_gantt, two_days(), periods=(2, 2), equipment=["loader"])
    assert ax.get_xlim() == (10, 18)
    assert bars(ax, 0)[:, :2].tolist() == [[12, 16]]
    assert len(bars(ax, 1)) == 0


def test_the_gantt_chart_drops_idle_rows_and_shades_outages():
    result = two_days()
    assert [tick.get_text() for tick in drawn(study.plot_gantt, result, periods=(2, 2)).get_yticklabels()] == [
        "stacker",
        "loader",
        "berth B",
    ]
    outages = [Outage(period=1, equipment="dumper", start=6, end=13), Outage(period=2, route="Z2", start=1, end=99)]
    result = Result.from_solution(result.instance.with_outages(outages), result.solution)
    ax = drawn(study.plot_gantt, result, periods=(2, 2))
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["dumper", "stacker", "loader", "route Z2", "berth B"]
    (shaded,) = (boxes for boxes in ax.collections if boxes.get_hatch())
    assert [path.get_extents().extents.tolist() for path in shaded.get_paths()] == [
        [10, -0.5, 13, 0.5],
        [11, 2.5, 18, 3.5],
    ]


def test_the_gantt_chart_names_routes_shows_set_ups_and_folds_belts_away():
    routes = direct(on=("dumper", "belt", "loader"), setup_hours=1), direct(on=("other",))
    orders = [(1, "N", "A", 800)]
    tasks = tuple(Task(period=1, route=r, product="A", ordered="A", start=2, hours=4) for r in ("R1", "R2"))
    result = Result.from_solution(port(*routes, arrive=[(1, "A", 800)], order=orders), Solution(tasks=tasks))
    ax = drawn(study.plot_gantt, result, start="2026-03-02 22:00")
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["dumper", "loader", "other", "berth N", "berth N"]
    assert [text.get_text() for text in ax.texts] == ["R1", "R1", "R2", "R1", "R2"]
    (setups,) = (boxes for boxes in ax.collections if boxes.get_hatch())
    assert [path.get_extents().intervalx.tolist() for path in setups.get_paths()] == [[1, 2]] * 3
    times = [tick.get_text() for tick in ax.get_xticklabels()]
    assert times[:3] == ["22:00\nMon 02 Mar", "23:40", "01:20\nTue 03 Mar"]
    assert "belt" in [tick.get_text() for tick in drawn(study.plot_gantt, result, belts=True).get_yticklabels()]


def test_a_pile_is_black_for_as_long_as_it_is_dry():
    """It opens with 100 t and loses 50 t an hour. From hour 5 it gains 100 t an hour, and from hour 6 loses none."""
    outside = drawn(study.plot_piles, Result.from_solution(PORT, plan(5, 0))).collections[2]
    hours = np.concatenate([path.vertices[:, 0] for path in outside.get_paths()])
    assert (hours.min(), hours.max()) == pytest.approx((2, 7))


@pytest.mark.parametrize(
    "options",
    [{"start": "Monday"}, {"start": "9999-12-31"}, {"periods": (0, 1)}, {"periods": (2, 3)}, {"equipment": ["crane"]}],
)
def test_the_gantt_chart_refuses_what_the_terminal_lacks(options):
    with pytest.raises(InputError):
        drawn(study.plot_gantt, two_days(), **options)


def test_the_yard_shows_how_full_each_subarea_is_and_where_it_changes_over():
    ax = drawn(study.plot_yard, two_days())
    fines = bars(ax, 0)
    assert (fines[:, 1] - fines[:, 0]) / 0.96 == pytest.approx([0.5, 0.1])
    assert ax.lines[0].get_xydata().tolist() == [[1.5, 1]]


def test_stock_and_backlog_are_drawn_in_tonnes():
    assert bars(drawn(study.plot_stock, two_days()), 0)[:, 3].tolist() == [500, 100]
    ax = drawn(study.plot_backlog, two_days())
    assert bars(ax, 0)[:, 2:].tolist() == [[-100, 0], [-100, 0], [0, 100]]
    assert bars(ax, 1)[:, 2:].tolist() == [[0, 100], [100, 200]]


def test_equipment_use_puts_the_busiest_first_and_marks_reduced_service():
    ax = drawn(study.plot_equipment, two_days())
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["stacker  50%", "loader  39%", "dumper  28%"]
    assert ax.images[0].get_array().tolist() == [[50, 50], [30, 50], [50, 0]]
    assert ax.lines[0].get_xydata().tolist() == [[2, 1]]


def test_the_conflict_graph_has_every_conflict_in_either_form():
    (edges,) = (c for c in drawn(study.plot_conflicts, two_days()).collections if isinstance(c, LineCollection))
    assert len(edges.get_segments()) == 2
    port = paper_instance(1)
    pairs = sum(bool(set(a.equipment) & set(b.equipment)) for a, b in combinations(port.routes, 2))
    assert np.count_nonzero(drawn(study.plot_conflicts, port).images[0].get_array()) == 2 * pairs + 110


def test_convergence_zooms_past_a_poor_first_plan_unless_told_not_to():
    figures = [("plan", None, 90000.0), ("bound", 2000.0, 90000.0), ("plan", 2000.0, 2027.0)]
    trace = tuple(Progress(event, k, 0, 0, None, None, *known) for k, (event, *known) in enumerate(figures))
    result = replace(two_days(bound=2000.0, seconds=4.0), trace=trace)
    ax = drawn(study.plot_convergence, result)
    assert ax.lines[0].get_xydata().tolist() == [[0, 90000], [1, 90000], [2, 2027], [4, 2027]]
    assert 1900 < ax.get_ylim()[0] < 2000 < 2027 < ax.get_ylim()[1] < 2100
    assert drawn(study.plot_convergence, result, zoom=False).get_ylim()[1] > 90000


def test_convergence_by_iteration_counts_iterations_and_shows_how_far_the_duals_move():
    trace = (
        Progress("plan", 0.1, 0, 0, None, None, None, 2027.0),
        Progress("iteration", 0.2, 0, 0, 2020.0, 1900.0, None, 2027.0),
        Progress("iteration", 0.7, 0, 0, 2010.0, 1990.0, None, 2027.0, dual_move=40.0),
        Progress("bound", 0.8, 0, 0, None, None, 1990.0, 2027.0),
        Progress("iteration", 3.0, 0, 0, 2000.0, 2000.0, 1990.0, 2027.0, dual_move=0.0),
    )
    ax = drawn(study.plot_convergence, replace(two_days(bound=2000.0), trace=trace), by="iteration")
    lines = {line.get_label(): line.get_xydata().tolist() for axes in ax.figure.axes for line in axes.lines}
    assert lines["master LP"] == [[1, 2020], [2, 2010], [3, 2000]]
    assert lines["move of the duals"] == [[2, 40], [3, 0]]
    poor = replace(two_days(bound=100.0), trace=(Progress("iteration", 0, 0, 0, 101.0, 99.0, 100.0, 2027.0),))
    assert drawn(study.plot_convergence, poor, by="iteration").get_ylim()[1] < 110
    assert not drawn(study.plot_convergence, replace(two_days(), trace=trace[:1]), by="iteration").lines
    with pytest.raises(InputError, match="'iteration'"):
        drawn(study.plot_convergence, two_days(), by="node")


@pytest.mark.parametrize("plot", PLOTS)
def test_a_name_is_never_read_as_a_formula(plot):
    drawn(plot, two_days(r"$\nope{$"))  # Matplotlib would raise on it


@pytest.mark.parametrize("plot", PLOTS)
def test_a_terminal_with_nothing_in_it_can_be_drawn(plot):
    bare = Instance.from_dict({"period_hours": [1], "products": ["ore"]})
    assert drawn(plot, Result.from_solution(bare, Solution(objective=0.0))).get_title("left")


def test_a_result_with_no_plan_is_refused():
    with pytest.raises(InputError, match="no plan"):
        drawn(study.plot_yard, Result.from_solution(quay(), Solution(status="time_limit")))


def test_no_two_of_fifty_products_look_the_same():
    assert len({tuple(paint(product).values()) for product in range(50)}) == 50


VISION = {  # Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB
    "usual": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize("vision", VISION)
def test_the_colour_blind_can_tell_ten_products_apart(vision):
    linear = ((np.array([to_rgb(colour) for colour in COLOURS]) + 0.055) / 1.055) ** 2.4
    seen = np.clip(linear @ np.transpose(VISION[vision]), 0, 1)
    to_xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
    x, y, z = np.cbrt(seen @ to_xyz.T / to_xyz.sum(axis=1)).T
    lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
    assert min(np.linalg.norm(a - b) for a, b in combinations(lab, 2)) > 10  # about 2.3 is just noticeable
