"""Replanning as one MIP over the whole horizon, written from the rules. It shares nothing with our own models."""

from collections import defaultdict
from itertools import combinations, product

import numpy as np
from pyscipopt import Model, quicksum


def least_cost(instance, old, period, hour, move_price=0.0):
    """Of any plan that runs what `old` does before the instant, with the price of its moves. None if there is none."""
    port, model = instance.terminal, Model()
    model.hideOutput()
    model.setParam("limits/nodes", 300)
    model.setParam("numerics/feastol", 1e-8)
    now, products, subareas = (period - 1, hour), range(len(port.products)), range(len(port.subareas))
    name = {None: -1} | {p: k for k, p in enumerate(port.products)}
    hours, meant, under_way, cost = defaultdict(float), {}, {}, []
    for task in old.tasks:
        key = (t := task.period - 1), port.routes.index(task.route), name[task.product], name[task.ordered]
        ran = task.hours if t < now[0] else 0.0 if t > now[0] else min(max(hour - task.start, 0.0), task.hours)
        hours[key] += ran
        cost.append(port.setup_cost[key[1]] * (ran > 0))
        if (
            t == now[0]
            and task.start - port.setup_hours[key[1]] < hour - 1e-6
            and task.start + task.hours >= hour - 1e-9
        ):
            under_way[key] = max(task.start, hour), ran > 0
        if task.hours - ran > 1e-6:
            meant[key] = task.start + ran, task.hours - ran

    pieces = {}
    for t, r, p in product(range(now[0], port.periods), range(len(port.routes)), products):
        berth, length = port.route_berth[r], port.period_hours[t]
        wanted = [o for o in products if port.demand[: t + 1, berth, o].any() and port.substitution_cost[o, p] < np.inf]
        for o in [-1] if berth < 0 else wanted:
            start, runs = model.addVar(lb=hour * (t == now[0]), ub=length), model.addVar(ub=length)
            used = model.addVar(vtype="B")
            model.addCons(start + runs <= length)
            model.addCons(runs <= length * used)
            # A task that goes on has taken its equipment already, and its ore moves when it was going to.
            goes_on, setup = model.addVar(vtype="B", ub=(t, r, p, o) in under_way), port.setup_hours[r]
            when, paid = under_way.get((t, r, p, o), (hour, False))
            taken = start - setup * (used - goes_on) - (when - hour) * goes_on
            model.addCons(goes_on <= used)
            model.addCons(taken >= hour * (t == now[0]))
            model.addCons(start <= when + length * (1 - goes_on))
            cost.append(port.setup_cost[r] * (used - paid * goes_on))
            pieces[t, r, p, o] = taken, start + runs, 1 - used
            hours[t, r, p, o] += runs
            if (t, r, p, o) in meant:
                moved = model.addVar(vtype="B")
                cost.append(move_price * moved)
                for new, was in zip((start, runs), meant.pop((t, r, p, o)), strict=True):
                    model.addCons(new - was <= length * moved + 1e-7)
                    model.addCons(was - new <= length * moved + 1e-7)
    cost.append(move_price * len(meant))

    def apart(t, one, other):
        first, far = model.addVar(vtype="B"), port.period_hours[t]
        model.addCons(one[1] <= other[0] + far * (1 - first + one[2] + other[2]))
        model.addCons(other[1] <= one[0] + far * (first + one[2] + other[2]))

    for one, other in combinations(pieces, 2):
        if one[0] == other[0] and port.conflicts[one[1], other[1]]:
            apart(one[0], pieces[one], pieces[other])
    for (t, r, _, _), piece in pieces.items():
        for start, end, out in port.outages[t] if port.outages else ():
            if out[r]:
                apart(t, piece, (start, end, 0))

    def tonnes(t, routes, p=None, o=None):
        among = (k for k in hours if k[0] == t and routes[k[1]] and p in (None, k[2]) and o in (None, k[3]))
        return quicksum(port.route_rate[k[1]] * hours[k] for k in among)

    def left(amount):
        rest = model.addVar(lb=-1e-6)
        model.addCons(rest == amount)
        return rest

    for (_, r, p, o), run in hours.items():
        cost.append((port.route_cost[r] + (port.substitution_cost[o, p] if o >= 0 else 0)) * port.route_rate[r] * run)
    given = {(a.period - 1, port.subareas.index(a.subarea)): name[a.product] for a in old.allocation}
    stacks, waiting, owed = port.route_berth < 0, defaultdict(float), defaultdict(float)
    held = {(s, p): int(port.initial_product[s] == p) for s in subareas for p in [*products, -1]}
    stock = {(s, p): port.initial_stock[s] * held[s, p] for s, p in held}
    for t in range(port.periods):
        for p in products:
            waiting[p] = left(waiting[p] + port.supply[t, p] - tonnes(t, stacks | (port.route_subarea < 0), p))
            cost.append(port.waiting_cost[t, p] * waiting[p])
            for n in range(len(port.berths)):
                owed[n, p] = left(owed[n, p] + port.demand[t, n, p] - tonnes(t, port.route_berth == n, o=p))
                cost.append(port.owed_cost[t, n, p] * owed[n, p])
        for m, rate in enumerate(port.equipment_rate):
            left(port.available_hours[t, m] * rate - tonnes(t, port.uses[:, m]))
        before, held = held, {key: model.addVar(vtype="B") for key in held}
        for s in subareas:
            model.addCons(quicksum(held[s, p] for p in [*products, -1]) == 1)
            if (t, 0) < now:
                model.addCons(held[s, given.get((t, s), -1)] == 1)
            for p in products:
                for q in [*products, -1]:
                    model.addCons((changes := model.addVar()) >= before[s, p] + held[s, q] - 1)
                    cost.append(port.changeover_cost[t, s, p, q] * changes)
                stacked, reclaimed = (tonnes(t, (port.route_subarea == s) & way, p) for way in (stacks, ~stacks))
                opening, stock[s, p] = stock[s, p], left(stock[s, p] + stacked - reclaimed)
                for amount in (
                    (opening + stacked,) if port.strict else (opening, stacked, stock[s, p] * (t == port.periods - 1))
                ):
                    left(port.capacity[t, s, p] * held[s, p] - amount)
                if port.strict:
                    left(opening - reclaimed)
    model.setObjective(quicksum(cost))
    model.optimize()
    assert model.getStatus() in ("optimal", "infeasible"), "take a seed that this model proves sooner"
    return model.getObjVal() if model.getStatus() == "optimal" else None
