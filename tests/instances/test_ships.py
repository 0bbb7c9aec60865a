import numpy as np
import pytest

from formulations.plan import Plan
from instances import (
    InputError,
    Instance,
    Solution,
    check,
    read_instance,
    read_solution,
    warnings_for,
    write_instance,
    write_solution,
)

FIRST = {"id": "V1", "arrives": 1, "due": 1, "demurrage": 3, "shortfall_cost": 2}
SECOND = {"id": "V2", "arrives": 2, "due": 1, "demurrage": 5, "shortfall_cost": 7, "berths": ["B1"]}
QUAY = {
    "period_hours": [10, 10, 20, 10],
    "products": ["ore", "coal"],
    "berths": ["B1", "B|2"],
    "equipment": [{"id": "SL", "rate": 100}],
    "routes": [{"id": "Y", "berth": "B1", "equipment": ["SL"]}],
    "supply": [{"period": 1, "product": "ore", "value": 2500}],
    "supply_backlog_cost": [{"period": 4, "value": 0.5}],
    "demand_backlog_cost": [{"value": 1000}],
    "ships": [FIRST, SECOND],
    "cargo": [{"ship": ship, "product": "ore", "value": t} for ship, t in (("V1", 1000), ("V1", 500), ("V2", 1000))],
    "can_sail": [{"period": 3, "value": 0}, {"period": 3, "ship": "V1", "value": 1}],
}
PORT = Instance.from_dict(QUAY)


def plan(stays, hours=(10, 5, 10, 0)):
    task = {"route": "Y", "product": "ore", "ordered": "ore", "start": 0}
    return Solution(
        tasks=[task | {"period": t, "hours": h} for t, h in enumerate(hours, 1) if h],
        stays=[dict(zip(("ship", "berth", "moors", "sails"), stay, strict=True)) for stay in stays],
    )


ON_TIME = ("V1", "B1", 1, 2)


@pytest.mark.parametrize(
    ("stays", "hours", "demurrage", "shortfall"),
    [
        ([ON_TIME, ("V2", "B1", 3, 4)], (10, 5, 10, 0), 3 * 10 + 5 * 40, 0),
        ([ON_TIME, ("V2", "B1", 3, None)], (10, 5, 4, 0), 3 * 10 + 5 * 40, 7 * 600),
        ([ON_TIME], (10, 5, 0, 0), 3 * 10 + 5 * 40, 7 * 1000),
        ([("V2", "B1", 2, 2)], (0, 10, 0, 0), 3 * 40 + 5 * 10, 2 * 1500),
    ],
)
def test_a_ship_pays_demurrage_until_it_sails_and_for_what_it_never_gets(stays, hours, demurrage, shortfall):
    verdict = check(PORT, plan(stays, hours))
    assert verdict.ok
    assert verdict.cost.ships == {"demurrage": demurrage, "shortfall": shortfall}
    assert verdict.cost.total == demurrage + shortfall + 0.5 * (2500 - 100 * sum(hours))


@pytest.mark.parametrize(
    ("stays", "words"),
    [
        ([ON_TIME, ("V2", "B1", 3, 3)], "stay: period 3: V2 sails, which can_sail does not allow"),
        ([ON_TIME, ("V2", "B|2", 3, None)], "V2 moors at B|2, which is none of its berths"),
        ([("V2", "B1", 1, 1)], "V2 moors before it arrives"),
        ([("V1", "B1", 1, 3), ("V2", "B1", 3, 4)], "V2 moors at B1 while V1 is there"),
        ([ON_TIME, ON_TIME], "V1 has a second stay"),
        ([("V1", "B1", 2, 1)], "no part of the horizon"),
        ([("V3", "B1", 1, 1)], "no such ship or berth"),
        ([("V1", "B1", 1, 1), ("V2", "B1", 3, 4)], "cargo: period 1: V1 sails 500.00 t short of ore"),
        ([], "demand: period 1: B1 gets 1,000.00 t more than it ordered"),
    ],
)
def test_the_checker_names_a_broken_stay(stays, words):
    assert words in str(check(PORT, plan(stays)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ships": [FIRST, SECOND | {"berths": ["B3"]}]}, "ships, row 2, berths: unknown berth 'B3'"),
        ({"ships": [FIRST, SECOND | {"berths": []}]}, "ship 'V2' has no berth"),
        ({"ships": [FIRST, SECOND | {"arrives": 3}]}, "ships, row 2, due: .* the earliest is 2"),
        ({"ships": [FIRST, SECOND | {"arrives": 5, "due": 9}]}, "arrives: period 5 is out of range"),
        ({"ships": [FIRST, FIRST, SECOND]}, "the id 'V1' is repeated"),
        ({"ships": [FIRST]}, "cargo, row 3, ship: unknown ship 'V2'"),
        ({"cargo": QUAY["cargo"][:2]}, "ship 'V2' has no cargo"),
        ({"can_sail": [{"value": 2}]}, "can_sail, row 1, value: expected 0 or 1"),
        ({"demand": [{"period": 1, "berth": "B|2", "product": "ore", "value": 1}]}, "'V1' may moor at"),
    ],
)
def test_a_mistake_about_ships_is_named(change, words):
    with pytest.raises(InputError, match=words):
        Instance.from_dict(QUAY | change)


def test_a_ship_that_no_route_can_load_gets_a_warning():
    assert not any("ship" in doubt or "demand" in doubt for doubt in warnings_for(PORT))
    port = Instance.from_dict(QUAY | {"ships": [FIRST, SECOND | {"berths": ["B|2"]}]})
    assert "no route can load the whole cargo of these ships: V2" in warnings_for(port)


@pytest.mark.parametrize("form", [".json", ".xlsx", ".csv", "/"])
def test_ships_and_stays_survive_every_form_of_file(tmp_path, form):
    port = Instance.from_dict(QUAY | {"ships": [FIRST, SECOND | {"berths": ["B|2", "B1"]}]})
    write_instance(port, f"{tmp_path}/port{form}")
    assert read_instance(f"{tmp_path}/port{form}") == port
    solution = plan([ON_TIME, ("V2", "B1", 3, None)])
    write_solution(solution, f"{tmp_path}/plan{form}", port)
    assert read_solution(f"{tmp_path}/plan{form}", port).stays == solution.stays


@pytest.mark.parametrize(("sails", "hours"), [(4, (10, 5, 10, 0)), (None, (10, 5, 9, 0))])
def test_a_plan_keeps_its_stays_as_arrays(sails, hours):
    solution = plan([ON_TIME, ("V2", "B1", 3, sails)], hours)
    arrays = Plan.from_solution(PORT.terminal, solution)
    assert np.array_equal(arrays.stays(PORT.terminal), [[0, 0], [0, 2], [1, 3]])
    assert arrays.to_solution(PORT.terminal).stays == solution.stays
