import numpy as np
import pandas as pd
import pytest

from decomp import Result, solve
from instances import InputError, Solution, generate
from tests.study.terminals import quay, two_days


def test_tasks_come_in_order_of_time_with_their_tonnes():
    tasks = pd.DataFrame(two_days().tasks()).fillna("-")
    assert " ".join(tasks.columns) == "period route kind subarea berth product ordered start end hours tonnes"
    assert tasks.to_numpy().tolist() == [
        [1, "X1", "X", "S1", "-", "fines", "-", 0, 5, 5, 500],
        [1, "Z2", "Z", "S2", "B", "pellets", "pellets", 1, 4, 3, 300],
        [2, "Z1", "Z", "S1", "B", "fines", "fines", 2, 6, 4, 400],
    ]


def test_stock_has_a_row_for_each_allocation():
    assert pd.DataFrame(two_days().stock()).to_numpy().tolist() == [
        [1, "S1", "fines", 500, 1000],
        [1, "S2", "pellets", 0, 1000],
        [2, "S1", "fines", 100, 1000],
    ]


def test_backlog_lists_what_waits_and_what_is_owed_with_its_cost():
    assert pd.DataFrame(two_days().backlog()).fillna("-").to_numpy().tolist() == [
        [1, "waiting", "-", "fines", 100, 200],
        [1, "owed", "B", "pellets", 100, 500],
        [2, "waiting", "-", "fines", 100, 200],
        [2, "owed", "B", "fines", 100, 500],
        [2, "owed", "B", "pellets", 100, 500],
    ]


@pytest.mark.parametrize("table", ["tasks", "stock", "backlog", "history", "root_columns", "root_duals"])
def test_a_table_with_no_rows_keeps_its_columns(table):
    frame = pd.DataFrame(getattr(Result.from_solution(quay(), Solution(status="time_limit")), table)())
    assert frame.empty
    assert {"period", "seconds"} & set(frame.columns)


def test_a_stored_plan_gets_its_cost_from_the_checker():
    result = two_days(bound=1000.0)
    assert result.objective == pytest.approx(2027)
    assert result.gap == pytest.approx(1027 / 2027)
    assert "None" not in str(result)


def test_a_stored_plan_that_breaks_a_rule_is_refused():
    with pytest.raises(InputError, match="not allocated"):
        two_days(allocation=[])


def test_the_jupyter_display_shows_the_cost_and_keeps_names_as_text():
    page = two_days("<img src=x>")._repr_html_()
    assert "2,027.00" in page
    assert "days&lt;img src=x&gt;" in page


def test_the_history_ends_at_the_result():
    result = solve(quay(), "original", threads=1)
    history = pd.DataFrame(result.history())
    assert history.seconds.is_monotonic_increasing
    assert history.iloc[-1][["objective", "bound", "gap"]].tolist() == pytest.approx([11600, 11600, 0])


def test_no_root_column_holds_a_conflict_or_beats_its_threshold_at_the_roots_duals():
    instance = generate(periods=2, products=2, subareas=6, load=0.9)
    result = solve(instance, root_only=True, threads=1, without="all", gap=0)
    columns, duals = pd.DataFrame(result.root_columns()), pd.DataFrame(result.root_duals())
    assert result.root.converged
    assert len(duals) == 2 * len(instance.routes)
    assert len(columns)
    for (_, period), column in columns.merge(duals, on=["period", "route"]).groupby(["column", "period"]):
        routes = [instance.terminal.routes.index(route) for route in column.route]
        assert (column.hours @ instance.terminal.uses[routes] <= 12 + 1e-6).all()
        assert column.hours @ column.value <= np.sum(result.root.threshold[period - 1]) * (1 + 1e-6) + 1e-4
