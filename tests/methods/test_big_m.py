"""A big M in a side rule gives the answer that a small one gives, or a refusal that names the rule."""

import itertools

import numpy as np
import pytest

from decomp import solve
from instances import InputError, check
from instances.schema import limits
from instances.side_rules import SideRules
from tests.worked import direct, port, stack

ORDER = {"arrive": [(1, "A", 730)], "order": [(1, "N", "A", 730)]}
WITH_PILE = port(direct(), stack(), piles={"S": ("B", 500)}, subarea_capacity=[{"product": "A", "value": 0}], **ORDER)


def banned(size, hours=0):
    return {"ban": lambda model: model.hours[0, 0, 0] - hours <= size * (1 - model.held[0, 0, 1])}


@pytest.mark.parametrize("method", ["bnp", "original"])
@pytest.mark.parametrize(("size", "hours"), [(1e3, 0), (1e13, 0), (1e20, 0), (1e14, 2)])
def test_a_route_that_a_big_m_bans_does_not_run(method, size, hours):
    result = solve(WITH_PILE, method, rules=banned(size, hours), threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(12 * (730 - 100 * hours)))


@pytest.mark.parametrize("size", [1e14, 1e15, 1e20])
def test_a_big_m_that_is_switched_off_costs_nothing(size):
    rules = banned(size) | {"served": lambda model: model.owed <= 0}
    result = solve(port(direct(), stack(), **ORDER), rules=rules, threads=1, warm_start="none")
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("size", [1e3, 1e13, 1e20])
def test_the_checker_is_no_more_lenient_beside_a_big_m(size):
    assert not check(WITH_PILE, solve(WITH_PILE, "hierarchical").solution, rules=banned(size)).ok


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (banned(1e17, 3)["ban"], "a constant of 3 is lost"),
        (lambda model: np.stack([1e17 * (model.held[0, 0, 1] - 1), model.hours[0, 0, 0] - 3]).sum() <= 0, "is lost"),
        (lambda model: model.hours[0, 0, 0] == 1e13 * (1 - model.held[0, 0, 1]), "a big M is more than"),
        (
            lambda model: model.hours[0, 0, 0] <= np.zeros(30_000_000, dtype=bool),
            "30,000,000 rows are more than the limit",
        ),
        (
            lambda model: model.hours[0, 0, :1] * np.ones((6000, 1)) + np.ones(6000) <= 1,
            "entries are more than the limit",
        ),
        (lambda model: itertools.repeat(model.hours.sum() <= 1), "separate constraints are more than the limit"),
    ],
)
def test_what_cannot_be_solved_faithfully_is_refused_by_name(rule, cause, monkeypatch):
    monkeypatch.setattr(limits, "RULE_YIELDS", 100)
    with pytest.raises(InputError, match=f"side rule mine: .*{cause}"):
        solve(WITH_PILE, rules={"mine": rule}, threads=1)


def test_a_rule_that_never_ends_is_refused(monkeypatch):
    def endless(model):
        while True:
            pass

    monkeypatch.setattr(limits, "RULE_SECONDS", 0.05)
    with pytest.raises(InputError, match=r"side rule endless: it has not ended within the limit of 0\.05 s"):
        SideRules.of(WITH_PILE.terminal, {"endless": endless})
