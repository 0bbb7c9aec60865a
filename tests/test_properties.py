"""What must not change an optimum, and what must scale it, on drawn terminals."""

from functools import cache
from random import Random

import pytest

from decomp import solve
from instances import Instance
from tests.drawn import draw_terminal

METHODS = {"bnp": {}, "original": {"lazy": True}}
SEEDS = (0, 5, 11, 17, 22, 4, 9, 23)  # both stock rules and every horizon; some others take the original minutes
GAP = 1e-7
PRICES = ("supply_backlog_cost", "demand_backlog_cost", "changeover_cost", "substitution_cost")


def optimum(instance, method):
    result = solve(instance, method, gap=GAP, threads=1, node_limit=5000, **METHODS[method])
    assert result.status == "optimal"
    return result.objective


@cache
def drawn_optimum(seed):
    return optimum(draw_terminal(seed), "original")


def close_to(value):
    return pytest.approx(value, rel=10 * GAP, abs=1e-3)


def renamed(data, random):
    """Every id swapped with another of any kind, so that neither spelling nor alphabetical order survives."""
    ids = [*data["products"], *data["berths"]]
    ids += [row["id"] for table in ("equipment", "subareas", "routes") for row in data[table]]
    new = {old: f"{other} ñ" for old, other in zip(ids, random.sample(ids, len(ids)), strict=True)}

    def rename(value):
        if isinstance(value, dict):
            return {key: rename(item) for key, item in value.items()}
        return [rename(item) for item in value] if isinstance(value, list) else new.get(value, value)

    return rename(data)


def reordered(data, random):
    """Every list shuffled whose order has no meaning. In the other tables the last matching row wins."""
    for table in ("products", "berths", "equipment", "subareas", "routes", "supply", "demand"):
        random.shuffle(data[table])
    for route in data["routes"]:
        random.shuffle(route["equipment"])
    return data


def scaled(data, factor, **tables_by_key):
    for key, tables in tables_by_key.items():
        for row in (row for table in tables for row in data.get(table, [])):
            if row.get(key) is not None:
                row[key] *= factor
    return Instance.from_dict(data)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("change", [renamed, reordered])
@pytest.mark.parametrize("seed", SEEDS)
def test_names_and_order_change_no_optimum(seed, change, method):
    data = change(draw_terminal(seed).to_dict(), Random(seed))
    assert data != draw_terminal(seed).to_dict()
    assert optimum(Instance.from_dict(data), method) == close_to(drawn_optimum(seed))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [1e-3, 7, 1e3, 1e6])
@pytest.mark.parametrize("seed", SEEDS[:5])
def test_scaling_the_costs_scales_the_optimum(seed, factor, method):
    instance = scaled(draw_terminal(seed).to_dict(), factor, value=PRICES, cost=["routes"])
    assert optimum(instance, method) == close_to(factor * drawn_optimum(seed))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [1e-2, 3, 1e3])
@pytest.mark.parametrize("seed", SEEDS[3:])
def test_scaling_the_tonnes_scales_the_optimum(seed, factor, method):
    """Rates go with the tonnes, so that hours stay. So do changeovers, the one cost that is not per tonne."""
    tables = ("supply", "demand", "subarea_capacity", "changeover_cost")
    data = draw_terminal(seed).to_dict()
    instance = scaled(data, factor, value=tables, rate=["equipment", "routes"], initial_stock=["subareas"])
    assert optimum(instance, method) == close_to(factor * drawn_optimum(seed))
