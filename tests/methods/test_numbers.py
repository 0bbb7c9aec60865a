"""Units, "no limit" and "never" change no optimum and no status."""

from random import Random

import numpy as np
import pytest

from decomp import solve
from formulations.conditioning import working_terminal
from instances import InputError, Instance, Solution, check, generate
from tests.drawn import draw_terminal

EXACT = [{"method": "bnp"}, {"method": "original"}, {"method": "original", "lazy": True}]
PER_TONNE = ("supply_backlog_cost", "demand_backlog_cost", "substitution_cost")


def in_other_units(instance, tonne=1.0, money=1.0):
    data = instance.to_dict()
    factors = dict.fromkeys(("supply", "demand", "subarea_capacity"), tonne) | dict.fromkeys(PER_TONNE, money / tonne)
    for table, factor in (factors | {"changeover_cost": money}).items():
        data[table] = [row | {"value": row["value"] * factor} for row in data.get(table, [])]
    fields = {"rate": tonne, "initial_stock": tonne, "cost": money / tonne}
    for table in ("equipment", "subareas", "routes"):
        data[table] = [row | {key: row[key] * fields[key] for key in fields if row.get(key)} for row in data[table]]
    return Instance.from_dict(data)


def with_never(instance, best, price):
    """Whatever backlog, route or change of product the best plan does without gets this price."""
    data, terminal = instance.to_dict(), instance.terminal
    products, berths = terminal.products, terminal.berths
    for t, p in np.argwhere(best.verdict.waiting <= 1e-9).tolist():
        data["supply_backlog_cost"].append({"period": t + 1, "product": products[p], "value": price})
    for t, n, p in np.argwhere(best.verdict.owed <= 1e-9).tolist():
        row = {"period": t + 1, "berth": berths[n], "product": products[p], "value": price}
        data["demand_backlog_cost"].append(row)
    used = {task.route for task in best.solution.tasks}
    data["routes"] = [route if route["id"] in used else route | {"cost": price} for route in data["routes"]]
    if not best.verdict.cost.changeover:
        yard = np.vstack([terminal.initial_product, best.verdict.allocation])
        for t, s in np.argwhere(yard[1:] == yard[:-1]).tolist():
            data["changeover_cost"].append({"period": t + 1, "subarea": terminal.subareas[s], "value": price})
    return Instance.from_dict(data)


def changed(instance, **tables):
    return Instance.from_dict(instance.to_dict() | tables)


def optimum(instance, **options):
    result = solve(instance, threads=1, gap=1e-5, **options)
    assert result.status == "optimal", result
    assert not any("withdrawn" in note for note in result.solution.notes)
    return result


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 8, 9, 11, 12, 14, 15, 16, 18, 21, 22])
def test_units_and_prices_that_are_not_paid_change_no_optimum(seed):
    random, instance = Random(seed), draw_terminal(seed)
    if seed % 2:
        instance = changed(instance, subarea_capacity=[{"value": 1e5}], available_hours=[{"value": 100}])
    best = optimum(instance)
    money, tonne = random.choice([1e-9, 1e-6, 1e-3, 1, 1e4]), random.choice([1e-3, 1, 1e3])
    other = with_never(in_other_units(instance, tonne, money), best, random.choice([1e12, 1e15]))
    if seed % 2:
        other = changed(other, subarea_capacity=[{"value": 1e15}], available_hours=[{"value": 1e15}])
    for options in EXACT:
        assert optimum(other, **options).objective == pytest.approx(best.objective * money, rel=2e-5)


def one_berth(ordered, owed_cost, route_cost=0.01):
    """The route loads 12,000 t at most."""
    return Instance.from_dict(
        {
            "period_hours": [12],
            "products": ["P"],
            "berths": ["B"],
            "equipment": [{"id": "L", "rate": 1000}],
            "routes": [{"id": "Y", "berth": "B", "equipment": ["L"], "cost": route_cost}],
            "supply": [{"period": 1, "product": "P", "value": ordered}],
            "demand": [{"period": 1, "berth": "B", "product": "P", "value": ordered}],
            "demand_backlog_cost": [{"value": owed_cost}],
        }
    )


@pytest.mark.parametrize("options", [*EXACT, {"method": "micro"}])
@pytest.mark.parametrize(("short", "price"), [(0.5, 1e7), (0.5, 1e15), (3000, 1e7), (3000, 1e15)])
def test_a_prohibitive_price_that_must_be_paid_is_in_the_bound(short, price, options):
    result = optimum(one_berth(12_000 + short, price), **options)
    assert result.bound == pytest.approx(short * price + 120, rel=1e-6)
    assert result.trace[-1].bound == result.bound


def test_prices_that_only_break_ties_are_weighed_if_no_other_is_paid():
    assert optimum(one_berth(6000, 10, route_cost=1e-9)).bound == pytest.approx(6e-6, rel=1e-6)


def test_an_ordinary_terminal_keeps_its_money():
    terminal = generate(periods=2).terminal
    working, unit = working_terminal(terminal)
    assert unit == 1
    assert (working.owed_cost == terminal.owed_cost).all()


def test_small_costs_are_reported_in_the_users_money_with_enough_digits():
    result = solve(one_berth(12_345, 1e-6, route_cost=1e-7), threads=1, root_only=True, warm_start="none")
    assert result.root.value == pytest.approx(1.545e-3)
    assert "0.0015450" in str(result)


@pytest.mark.parametrize("tonnes", [6000.002, 6000 - 5e-7])
def test_rounding_neither_costs_nor_earns(tonnes):
    task = {"period": 1, "route": "Y", "product": "P", "ordered": "P", "start": 0, "hours": tonnes / 1000}
    verdict = check(one_berth(6000, 1e15), Solution(tasks=[task]))
    assert verdict.ok
    assert verdict.cost.owed == 0


@pytest.mark.parametrize(
    ("tables", "name"),
    [
        ({"period_hours": [1e12]}, "period_hours: period 1"),
        ({"equipment": [{"id": "L", "rate": 1e15}]}, "routes: Y"),
        ({"supply": [{"period": 1, "product": "P", "value": 1e15}]}, "supply"),
    ],
)
def test_numbers_that_cannot_be_solved_faithfully_are_refused_by_name(tables, name):
    with pytest.raises(InputError, match=name):
        solve(changed(one_berth(6000, 10), **tables))
