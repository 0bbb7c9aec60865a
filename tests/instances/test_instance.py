import copy
import pickle
from dataclasses import fields

import pytest

from instances import InputError, Instance, template, warnings_for
from instances.arrays import PRICES, Arrays

PORT = template()


def changed(**tables):
    return Instance.from_dict(PORT.to_dict() | tables)


def test_to_no_product_is_not_to_every_product():
    to_none, to_all = changed(changeover_cost=[{"to": None, "value": 7}]), changed(changeover_cost=[{"value": 7}])
    assert to_none != to_all
    assert to_none.terminal.changeover_cost[0, 0, 0].tolist() == [0, 0, 7]
    assert to_all.terminal.changeover_cost[0, 0, 0].tolist() == [0, 7, 7]


def test_the_cached_arrays_do_not_outlive_a_change():
    assert PORT.terminal is PORT.terminal
    assert PORT.model_copy(update={"period_hours": (1.0, 2.0, 3.0)}).terminal.period_hours.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "again",
    [copy.deepcopy, lambda i: pickle.loads(pickle.dumps(i)), lambda i: Instance.model_validate(i.model_dump())],
)
def test_an_instance_survives_copying(again):
    assert again(PORT) == PORT
    assert (again(PORT).terminal.changeover_cost == PORT.terminal.changeover_cost).all()


def test_the_constructor_checks_names_too():
    with pytest.raises(ValueError, match="unknown product 'gold'"):
        Instance(period_hours=[1], products=["ore"], supply=[{"period": 1, "product": "gold", "value": 1}])


@pytest.mark.parametrize("value", ["8.000", True, None])
def test_python_callers_get_no_guessing(value):
    with pytest.raises(InputError, match="not a number"):
        changed(period_hours=[12, 12, value])


def test_the_template_raises_no_doubt():
    assert warnings_for(PORT) == []


def without(*routes):
    return {"routes": [route for route in PORT.to_dict()["routes"] if route["id"] not in routes]}


@pytest.mark.parametrize(
    ("tables", "doubt"),
    [
        (without("Y1", "Z1", "Z2"), "no route can serve these orders: fines at Pier, pellets at Pier"),
        ({"supply": []}, "no route can serve these orders: fines at Pier"),
        (without("Z2"), "no route leads out of these subareas: South"),
        (without("X2"), "no route leads into these empty subareas: South"),
        (without("X1", "X2", "Y1"), "no route can take these products from reception: fines, pellets"),
        ({"subarea_capacity": [{"subarea": "North", "value": 9e4}]}, "these subareas have no capacity: South"),
        ({"demand": []}, "these tables have no tonnes: demand"),
        ({"supply_backlog_cost": []}, "may be left waiting: fines, pellets"),
        ({"demand_backlog_cost": [{"product": "fines", "value": 1}]}, "may be left unserved: pellets at Pier"),
        ({"available_hours": [{"equipment": "Quay", "value": 12}]}, "than the period has: Quay"),
        ({"routes": [{"id": "Y", "berth": "Pier", "equipment": ["Dumper"], "rate": 9000}]}, "slowest equipment: Y"),
        ({"equipment": [*PORT.to_dict()["equipment"], {"id": "Belt", "rate": 8}]}, "lost its thousands: Belt"),
    ],
)
def test_what_is_legal_but_likely_wrong_is_pointed_out(tables, doubt):
    assert any(warning.endswith(doubt) for warning in warnings_for(changed(**tables)))


def test_an_order_that_a_substitute_can_serve_raises_no_doubt():
    port = changed(supply=[{"period": 1, "product": "fines", "value": 1}], subareas=[{"id": "North"}, {"id": "South"}])
    assert warnings_for(port) == []


def test_every_table_of_money_is_declared_as_prices():
    assert {field.name for field in fields(Arrays) if field.name.endswith(("_cost", "demurrage"))} == set(PRICES)
