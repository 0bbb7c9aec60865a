import pickle
import re
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from decomp import solve
from instances import InputError, Instance, check, paper_instance, template
from instances.side_rules import Quantities, SideRules, load_rules, verdict_quantities
from tests.instances.plans import TASKS, plan

PORT = template()
POINT = verdict_quantities(PORT.terminal, check(PORT, plan()))
EXAMPLE = f"{Path(__file__).parents[2] / 'examples' / 'side_rule.py'}:few_changeovers"


def yard(*periods):
    """A plan with no tasks, from the products of North and South in each period."""
    rows = [
        {"period": t, "subarea": subarea, "product": product}
        for t, products in enumerate(periods, 1)
        for subarea, product in zip(("North", "South"), products, strict=True)
        if product
    ]
    return plan([], allocation=rows, objective=None)


def breaches(solution, *rules):
    return [str(broken) for broken in check(PORT, solution, rules=rules).broken if broken.rule == "side rule"]


def test_the_quantities_are_those_worked_out_on_paper():
    model = Quantities(PORT.terminal)
    assert np.concatenate([part.ravel() for part in model.index.values()]).tolist() == list(range(model.size))
    assert list(model.index) == ["held", "changeovers", "hours", "stock", "waiting", "owed", "loaded", "moored"]
    assert model.held.value(POINT).tolist() == [[[0, 1], [1, 0]]] * 3
    assert model.hours.value(POINT)[0].tolist() == [[0, 0], [8, 0], [1, 0], [0, 4], [0, 0]]
    assert model.tonnes.sum(axis=(0, 2)).value(POINT).tolist() == [24_000, 64_000, 8_000, 51_000, 51_000]
    assert model.stock.sum(axis=2).value(POINT).tolist() == [[1_000, 64_000], [25_000, 13_000], [8_000, 13_000]]
    assert model.waiting.value(POINT).tolist() == [[8_000, 0], [8_000, 1_000], [38_000, 1_000]]
    assert model.owed[:, 0].value(POINT).tolist() == [[0, 3_000], [4_000, 3_000], [4_000, 6_000]]


def test_a_changeover_is_a_product_that_does_not_stay_on():
    verdict = check(PORT, yard((None, "fines"), ("fines", "pellets"), ("fines", None)))
    changeovers = Quantities(PORT.terminal).changeovers.value(verdict_quantities(PORT.terminal, verdict))
    assert changeovers.tolist() == [[1, 0], [0, 1], [0, 1]]


def test_the_example_caps_changeovers():
    assert breaches(yard(("fines", "fines"), ("fines", None), ("fines", None)), EXAMPLE) == []
    assert breaches(yard(("fines", "fines"), (None, None), (None, None)), EXAMPLE) == [
        "side rule: period 2: few_changeovers has 2 where it allows at most 1",
        "side rule: few_changeovers has 3 where it allows at most 2",
    ]


@pytest.mark.parametrize(
    ("rule", "ok"),
    [
        (lambda model: model.hours[0, 1, 0] <= 8 - 5e-7, True),
        (lambda model: model.hours[0, 1, 0] <= 8 - 2e-6, False),
        (lambda model: 1e-9 * model.hours[0, 1, 0] <= 7.9e-9, False),
        (lambda model: model.stock[0, 1, 0] == 64_000.005, True),
        (lambda model: model.stock[0, 1, 0] == 64_000.02, False),
        (lambda model: model.stock[:, 0, 0].sum() >= 0.005, True),
        (lambda model: model.stock[:, 0, 0].sum() >= 0.02, False),
        (lambda model: model.held.sum() <= 6 - 1e-8, False),
        (lambda model: (0.1 * model.held[:, 0]).sum() <= 0.3, True),
        (lambda model: 0 * model.held.sum() >= 1, False),
        (lambda model: model.held[:0].sum() <= 0, True),
        (lambda model: [], True),
    ],
)
def test_a_rule_holds_to_the_plans_tolerances(rule, ok):
    assert check(PORT, plan(), rules=[rule]).ok == ok


def test_rules_travel_with_the_instance_but_not_into_its_file():
    rules = SideRules.of(PORT.terminal, {"short": lambda model: model.hours <= 7})
    ruled = PORT.with_rules(rules)
    for copy in (ruled, pickle.loads(pickle.dumps(ruled)), ruled.model_copy(update={"name": "other"})):
        assert [broken.rule for broken in check(copy, plan()).broken] == ["side rule"]
    assert len(check(ruled, plan(), rules=[lambda model: model.owed[0] <= 0]).broken) == 2
    assert ruled.to_dict() == PORT.to_dict()
    assert check(PORT, plan()).ok
    assert check(ruled.with_rules(None), plan()).ok
    with pytest.raises(InputError, match="another terminal"):
        paper_instance(1).with_rules(rules)


def test_hours_add_up_over_orders():
    tasks = [*TASKS, (1, "Y1", "fines", "fines", 9, 2)]
    assert check(PORT, plan(tasks)).hours[0, 2, 0] == 3


def window(rule, around=None):
    """The limits that are left of a rule in the second period."""
    rules = (
        PORT.with_rules(SideRules.of(PORT.terminal, {"rule": rule})).terminal.window(slice(1, 2), None, around).rules
    )
    return list(zip(rules.lower.tolist(), rules.upper.tolist(), strict=True))


def test_a_window_keeps_what_is_implied():
    assert window(lambda model: model.hours.sum() == 30) == [(-np.inf, 30)]
    assert window(lambda model: model.hours.sum() >= 20) == []
    assert window(lambda model: model.hours.sum(axis=(1, 2)) >= [1, 2, 3]) == [(2, np.inf)]
    assert window(lambda model: model.hours[1].sum() >= model.hours[0].sum() + 1) == [(1, np.inf)]
    assert window(lambda model: model.hours[1].sum() <= model.hours[0].sum()) == []


def test_a_window_fixes_what_is_known_around_it():
    assert window(lambda model: model.hours.sum() == 30, POINT) == [(15, 15)]
    assert window(lambda model: model.hours[0].sum() <= 13 - 1e-7, POINT) == []
    assert window(lambda model: model.hours[0].sum() <= 12, POINT) == [(-np.inf, -1)]
    past = np.where(Quantities(PORT.terminal).period == 0, POINT, np.nan)
    assert window(lambda model: model.hours.sum() == 30, past) == [(-np.inf, 17)]


@pytest.mark.parametrize("periods", [slice(0, 1), slice(1, 3), slice(0, 3)])
def test_a_windows_rows_miss_by_as_much_as_the_whole_ones(periods):
    rng, model = np.random.default_rng(0), Quantities(PORT.terminal)
    weights = {name: rng.normal(size=(5, part.size)) for name, part in model.index.items()}
    rules = SideRules.of(
        PORT.terminal, {"r": lambda m: sum(w @ getattr(m, k).ravel() for k, w in weights.items()) <= 1}
    )
    point = rng.random(model.size)
    part = PORT.with_rules(rules).terminal.window(periods, around=point)
    inside = np.zeros(Quantities(part).size)
    for name, positions in Quantities(part).index.items():
        inside[positions] = point[model.index[name][periods]]
    assert part.rules.rows @ inside - part.rules.upper == pytest.approx(rules.rows @ point - rules.upper)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("yield model.hours * model.hours <= 1", "not linear"),
        ("yield 0 <= model.hours <= 1", "two constraints"),
        ("yield model.hours <= model.terminal.period_hours", "could not be broadcast"),
        ("yield model.hours[3] <= 1", "out of bounds"),
        ("yield model.hour <= 1", "no attribute 'hour'"),
        ("yield model.hours.sum()", "an expression, not a constraint"),
        ("yield [1 <= 2]", "True, not a constraint"),
        ("yield", "None, not a constraint"),
        ("model.terminal.supply[0] = 0", "read-only"),
        ("raise SystemExit(3)", "SystemExit: 3"),
    ],
)
def test_a_fault_names_the_rule_the_line_and_the_cause(tmp_path, line, words):
    (tmp_path / "mine.py").write_text(f"def odd(model):\n    yield model.held <= 1\n    {line}\n")
    with pytest.raises(InputError, match=rf"(?s)^side rule odd: .*{re.escape(words)}.*\(mine.py, line 3\)$"):
        SideRules.of(PORT.terminal, load_rules([f"{tmp_path}/mine.py:odd"]))


def test_a_rule_that_forgets_to_yield_is_refused():
    with pytest.raises(InputError, match="None, not a constraint"):
        check(PORT, plan(), rules=[lambda model: None])


def test_the_example_changes_the_optimum_as_worked_out():
    """Three empty subareas hold coal, and ore that costs 1 a tonne to leave waiting needs them all."""
    port = Instance.from_dict(
        {
            "period_hours": [10, 10, 10],
            "products": ["coal", "ore"],
            "equipment": [{"id": "stacker", "rate": 100}],
            "subareas": [{"id": name, "initial_product": "coal"} for name in "ABC"],
            "routes": [{"id": name, "subarea": name, "equipment": ["stacker"]} for name in "ABC"],
            "subarea_capacity": [{"value": 100}],
            "supply": [{"period": 1, "product": "ore", "value": 300}],
            "supply_backlog_cost": [{"value": 1}],
        }
    )
    assert solve(port, threads=1).objective == pytest.approx(0, abs=1e-3)
    assert solve(port, rules=[EXAMPLE], threads=1).objective == pytest.approx(200 + 100 + 100)


def test_loading_leaves_the_search_path_in_its_order(monkeypatch):
    monkeypatch.syspath_prepend(Path(EXAMPLE).parent)
    before = list(sys.path)
    load_rules([EXAMPLE])
    assert sys.path == before


def test_each_rule_gets_a_name_of_its_own():
    assert list(load_rules([yard, partial(yard, 1), "tests.instances.plans:plan"])) == ["yard", "yard#2", "plan"]
    assert load_rules({"mine": yard}) == {"mine": yard}


@pytest.mark.parametrize(
    ("specs", "words"),
    [
        (yard, r"write \[yard\]"),
        (EXAMPLE, "must be a list"),
        ([EXAMPLE[:-1]], "Did you mean few_changeovers"),
        (["absent.py:rule"], "no file absent.py"),
        (["rule"], "file.py:name or module:name"),
        (["math:pi"], "float is not a function"),
    ],
)
def test_what_is_no_rule_is_refused(specs, words):
    with pytest.raises(InputError, match=words):
        load_rules(specs)
