from matplotlib.figure import Figure

from decomp import Result
from decomp.study import plot_berths, write_report
from tests.instances.test_ships import ON_TIME, PORT, plan

RESULT = Result.from_solution(PORT, plan([ON_TIME, ("V2", "B1", 3, None)], (10, 5, 4, 0)))


def test_the_table_has_each_ships_wait_stay_and_costs():
    assert list(zip(*RESULT.ships().values(), strict=True)) == [
        ("V1", 1, 1, "B1", 1, 2, 0, 20, 1500, 0, 30, 0),
        ("V2", 2, 1, "B1", 3, None, 10, 30, 1000, 600, 200, 4200),
    ]


def test_the_chart_names_each_stay_and_each_wait():
    ax = plot_berths(RESULT, Figure(figsize=(11, 3)).subplots())
    assert [(text.get_text(), *text.get_position()) for text in ax.texts] == [
        ("V1", 1.5, 0),
        ("V2", 3.5, 0),
        ("V2", 2, 2),
    ]


def test_the_report_counts_a_shortfall_as_left_undone(tmp_path):
    write_report(RESULT, tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert "Berths over time" in page
    assert "600 t are still owed to ships" in page
