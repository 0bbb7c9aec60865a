"""Whatever choices a certificate makes, what the verifier derives from them holds in a plan."""

from collections import defaultdict
from contextlib import suppress
from functools import cache
from itertools import combinations, product
from random import Random

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from decomp import solve, verify
from instances import Instance
from tests.certificates.certified import terminal
from tests.worked import direct, port

SEEDS = [seed for seed in range(14) if seed % 5]  # Those have a yard.
CUTS = {"share": 3, "ladder": 15, "surplus": 8}  # for each terminal
SLACK = 0.05  # tonnes or hours, as a plan holds only to the checker's tolerances


class Facts:
    """A plan's value of each of the verifier's variables, worked out from its tasks and its yard."""

    def __init__(self, instance, solution):
        own = self.terminal = instance.terminal
        position = {name: k for k, name in enumerate(own.products)} | {None: None}
        self.tasks = {
            (k.period - 1, own.routes.index(k.route), position[k.product], position[k.ordered]): (k.start, k.hours)
            for k in solution.tasks
        }
        self.yard = {(-1, s): p for s, p in enumerate(own.initial_product.tolist()) if p >= 0}
        self.yard |= {(a.period - 1, own.subareas.index(a.subarea)): position[a.product] for a in solution.allocation}

    def tonnes(self, chosen):
        own = self.terminal
        return sum(
            hours * own.route_rate[r] * chosen(t, own.route_subarea[r], own.route_berth[r], p, o)
            for (t, r, p, o), (_, hours) in self.tasks.items()
        )

    def held(self, t, s, p):
        return self.yard.get((t, s)) == p

    def left(self, t, s, p):
        return self.held(t - 1, s, p) and not self.held(t, s, p)

    def change(self, t, s, p, q):
        return self.left(t, s, p) and self.held(t, s, q)

    def task(self, *key):
        return self.tasks.get(key, (0, 0))[1]

    def hours(self, *flow):
        return sum(hours for key, (_, hours) in self.tasks.items() if key[:3] == flow)

    def loaded(self, *at):
        return self.tonnes(lambda t, _, n, p, o: (t, n, o, p) == at)

    def stock(self, last, *pile):
        gained = self.tonnes(lambda t, s, n, p, _: (t <= last and (s, p) == pile) * (1 if n < 0 else -1))
        return gained + self.held(-1, *pile) * self.terminal.initial_stock[pile[0]]

    def waiting(self, last, q):
        taken = self.tonnes(lambda t, s, n, p, _: t <= last and p == q and min(s, n) < 0)
        return self.terminal.supply[: last + 1, q].sum() - taken

    def owed(self, last, *order):
        loaded = self.tonnes(lambda t, _, n, __, o: t <= last and (n, o) == order)
        return self.terminal.demand[: last + 1, *order].sum() - loaded

    def obeys(self, decision, values):
        def span(task):
            start, hours = self.tasks.get(task, (0, 0))
            return start, start + hours

        if decision.order:
            return span(decision.order[0])[1] <= span(decision.order[1])[0] + 1e-5
        if decision.window:
            (start, end), (_, earliest, latest) = span(decision.window[0]), decision.window
            return float(earliest) - 1e-5 <= start and end <= float(latest) + 1e-5
        return value_of(decision.row, values) <= 0


def value_of(row, values):
    return sum(float(coefficient) * values[variable] for variable, coefficient in row.items())


@cache
def planned(seed):
    """The verifier's model with all its variables, a plan, its cost, and the variables' values in it."""
    data, random = terminal(seed).to_dict(), Random(seed)
    if seed % 3:  # Cheap changeovers and much substitution make a busy yard.
        data |= {"changeover_cost": [{"value": 1}, {"to": None, "value": 3}], "substitution_cost": [{"value": 0.1}]}
        data["supply"] += [row | {"period": 1, "value": random.randint(1, 3000)} for row in data["supply"]]
    instance = Instance.from_dict(data)
    result = solve(instance, threads=1, node_limit=1)
    model, facts, values = verify.Cuts(data, 1e9), Facts(instance, result.solution), {verify.ONE: 1}
    kinds = dict.fromkeys(("held", "left", "stock"), "tsp") | {"change": "tspx", "hours": "trp", "task": "trpo"}
    for name, letters in (kinds | {"loaded": "tnop", "waiting": "tp", "owed": "tno"}).items():
        for at in positions(model, letters):
            if name != "task" or model.routes[at[1]].berth is not None:
                variable, value = getattr(model, name)(*at), getattr(facts, name)(*at)
                assert -SLACK <= value <= sum(float(model.most[k]) for k in variable) + SLACK
                values |= dict.fromkeys(variable, value)
    return model, facts, result.objective, values


def positions(model, letters):
    axes = {"t": model.periods, "s": model.subareas, "n": model.berths, "x": [*model.products, None]}
    axes |= {"r": range(len(model.routes)), "m": range(len(model.equipment_rate))}
    return list(product(*(axes.get(letter, model.products) for letter in letters)))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_variables_cost_what_the_checker_says(seed):
    model, _, cost, values = planned(seed)
    assert value_of(dict(enumerate(model.cost)), values) == pytest.approx(cost, rel=1e-6, abs=0.01)


def all_rows(model):
    for family, letters in (verify.EQUATIONS | verify.INEQUALITIES).items():
        for at in positions(model, letters):
            with suppress(ValueError):  # A row of the other stock rule, or orders on a route into the yard.
                yield family, getattr(model, family)(*at)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_row_holds_in_a_plan(seed):
    model, _, _, values = planned(seed)
    for family, row in all_rows(model):
        value = value_of(row, values)
        assert (abs(value) if family in verify.EQUATIONS else value) <= SLACK, family


def drawn_cuts(model, random):
    def some(items):
        return [item for item in items for _ in range(random.choice([0, 1, 1, 2]))]

    def ways(count):
        return [random.choice([None, some(model.products), some(model.products)]) for _ in range(count)]

    def ladder(length, *counts):
        rungs = [[ways(counts[0]), ways(counts[1])] for _ in range(random.randint(1, length))]
        return random.choice([None, [rungs, True], [rungs, False]])

    (t, s, p), periods, berths = random.choice(positions(model, "tsp")), len(model.periods), len(model.berths)
    yield "share", [[t, s, p], random.choice([None, *model.berths]), some(model.products)]
    steps = [[random.randint(-2, 2), random.choice([0, 0, 2000, 5000])] for _ in range(random.randint(0, 2))]
    yield "ladder", [[t, s, p], ladder(t + 1, 1, berths), ladder(periods - t, berths, 1), [[0, 0], *steps]]
    until = [t + 1 if q == p else random.choice([0, random.randint(0, periods)]) for q in model.products]
    subareas, orders = (some(model.subareas), some(model.subareas)), some(positions(model, "tno"))
    yield "surplus", [[t, p], subareas[0], until, subareas[1], orders, random.randint(0, 9000), random.randint(0, 2)]


def dense(model, rows):
    table = np.zeros((len(rows), len(model.most)))
    for line, row in zip(table, rows, strict=True):
        line[list(row)] = list(row.values())
    return table


@pytest.mark.parametrize("seed", SEEDS)
def test_no_whole_yard_breaks_a_cut_whatever_its_choices(seed):
    model, random, cuts = planned(seed)[0], Random(seed), defaultdict(list)
    while min(len(cuts[kind]) for kind in ("share", "ladder", "surplus")) < CUTS["ladder"]:
        for kind, choices in drawn_cuts(model, random):
            with suppress(ValueError, KeyError):
                cuts[kind].append((getattr(model, kind)(*choices), choices))
    families, rows = zip(*all_rows(model), strict=True)
    rules = LinearConstraint(dense(model, rows), [0 if own in verify.EQUATIONS else -np.inf for own in families], 0)
    whole = dense(model, [model.held(*at) + model.left(*at) for at in positions(model, "tsp")]).any(axis=0)
    limits = Bounds(np.arange(len(model.most)) == verify.ONE, np.array(model.most, dtype=float))
    for kind, count in CUTS.items():
        for row, choices in cuts[kind][:count]:
            worst = milp(-dense(model, [row])[0], constraints=rules, integrality=whole, bounds=limits)
            assert -worst.fun <= SLACK, (kind, choices)


@pytest.mark.parametrize("seed", range(16))
def test_a_plan_lies_in_one_part_of_each_split_and_obeys_the_chains_there(seed):
    (model, facts, _, values), random = planned(seed), Random(seed)
    node, chains = verify.Node(model, {}), 0
    tasks = [*facts.tasks, *((t, r, 1 - min(p, 1), o) for t, r, p, o in facts.tasks)]
    for _ in range(300):
        terms = [[random.choice(["held", "left"]), *at, random.randint(-2, 2)] for at in positions(model, "tsp")]
        whole = "whole", random.sample(terms, min(2, len(terms))), random.randint(-1, 1)
        outage = "outage", random.choice(tasks), random.randint(-1, 20) / 2
        with suppress(ValueError):
            parts = node.split(*random.choice([whole, outage, ("order", *random.choices(tasks, k=2))]))
            obeyed = [part for part in parts if facts.obeys(part, values)]
            assert obeyed
            node.decisions.append(random.choice(obeyed))
        with suppress(ValueError):
            assert value_of(node.chain(random.choices(tasks, k=random.randint(1, 4))), values) <= 1e-4
            chains += 1
    assert chains


@pytest.mark.parametrize("seed", range(30))
def test_the_heaviest_stable_set_is_that_of_enumeration(seed):
    random = Random(seed)
    belts = [random.sample("abcdefghijklmn", random.randint(1, 3)) for _ in range(11)]
    weights = {r: random.randint(1, random.choice([2, 50])) for r in range(len(belts))}
    model = verify.Rows(port(*(direct(on=own) for own in belts)).to_dict(), 1e9)
    sets = (routes for count in range(12) for routes in combinations(weights, count))
    stable = (own for own in sets if len(used := [m for r in own for m in belts[r]]) == len(set(used)))
    assert model.heaviest_stable_set(weights) == max(sum(weights[r] for r in own) for own in stable)
