"""The compiled part of flow annealing: a network simplex method that follows the yard from move to move.

When an allocation changes, its arcs are replaced. An old arc that carries ore moves to a spare place, at a cost that
makes the simplex method empty it. If it was in the basis tree, arc 0, which has no capacity, stands in for it there.
"""

import math
from typing import NamedTuple

import numpy as np

from heuristics.compiling.jit import kernel, subroutine
from heuristics.yard import moves
from heuristics.yard.flows.network import BARRED, CAPACITY, COST, HEAD, ROOT, TAIL, Network
from instances.terminal import NONE, Bools, Floats, Ints

_PARENT, _ARC, _DEPTH, _CHILD, _NEXT, _PREVIOUS = range(6)  # _ARC joins a node to its parent; siblings form a list.
_move = subroutine(moves.move)


class Basis(NamedTuple):
    flow: Ints  # [arc]
    potential: Ints  # [node]
    tree: np.ndarray  # [node, field]
    yard: Ints  # [period, subarea]

    @classmethod
    def of(cls, network: Network, yard: Ints) -> "Basis":
        """Every node hangs from the root, and the only flow is on barred arcs."""
        nodes = len(network.period_of)
        tree = np.zeros((nodes, 6), dtype=np.int32)
        tree[:, _DEPTH], tree[:, _CHILD] = 1, NONE
        tree[:, _NEXT], tree[:, _PREVIOUS] = np.arange(1, nodes + 1), np.arange(-1, nodes - 1)
        tree[-1, _NEXT] = tree[1, _PREVIOUS] = NONE
        tree[ROOT] = NONE, 0, 0, 1, NONE, NONE
        flow = network.arcs[:, CAPACITY] * (network.arcs[:, COST] == BARRED)
        return cls(flow, np.zeros(nodes, dtype=np.int64), tree, yard.copy())


class Scratch(NamedTuple):
    saved: Basis  # before the move that is being tried
    stale: Bools  # [period]: some arc of it may be worth entering
    empty: Bools  # [period, subarea]: no opening stock
    best: Ints  # [period, subarea]
    effort: Ints  # [1]: arcs and nodes looked at

    @classmethod
    def of(cls, network: Network, yard: Ints) -> "Scratch":
        flags = np.ones(len(yard), dtype=bool), np.zeros(yard.shape, dtype=bool)
        return cls(Basis.of(network, yard), *flags, yard.copy(), np.zeros(1, dtype=np.int64))


def warm_up() -> None:
    """Compile the kernels, or load them, for the types that a search gives them."""
    ints, floats = (np.zeros((1, 1), dtype=np.int64), np.zeros((1, 1)))
    two = np.ones(2, dtype=np.int64)
    tables = ints[None], np.zeros((1, 1, 1, 2, 4), dtype=np.int64), ints[0], ints[0], floats[None, None]
    network = Network(np.zeros((1, 4), dtype=np.int64), two, two - 1, *tables, 1.0, 1)
    basis, scratch = Basis.of(network, ints), Scratch.of(network, ints)
    solve(network, basis, scratch)
    anneal(
        network, basis, scratch, moves.Odds(floats[0], floats[None], floats[None]), floats[:0], 1.0, 1.0, np.zeros(2)
    )


@kernel
def solve(network: Network, basis: Basis, scratch: Scratch) -> float:
    """The cost of the first yard, or infinity if it has no flow."""
    periods, subareas = basis.yard.shape
    for s in range(subareas):
        _allocate(network, basis, scratch, np.int64(0), periods, s, network.first_arc[-1])
    return _accept(network, basis, scratch)


@kernel
def anneal(
    network: Network,
    basis: Basis,
    scratch: Scratch,
    odds: moves.Odds,
    luck: Floats,
    heat: float,
    toll: float,
    costs: Floats,
) -> None:
    """Try a move for each row of `luck`. `costs` are those of the current yard and the best, and are kept up."""
    yard, saved = basis.yard, scratch.saved
    for k in range(len(luck)):
        start, stop, a, b, c = _move(yard, scratch.empty, odds, luck[k])
        rise, differs = 0.0, False
        for s in (a, b if b != a else NONE, c if c != a and c != b else NONE):
            if s != NONE:
                if network.has_first_pile[s] and yard[0, s] != saved.yard[0, s]:
                    rise = math.inf
                for t in range(start, min(stop + 1, len(yard))):
                    rise += _changeover(network, yard, t, s) - _changeover(network, saved.yard, t, s)
                    differs |= yard[t, s] != saved.yard[t, s]
        if not differs:
            continue
        allowed = 1e-9 * abs(costs[0]) - heat * math.log(1 - luck[k, moves.LUCK - 1]) - rise
        spare = network.first_arc[-1]
        for s in (a, b, c):
            spare = _allocate(network, basis, scratch, start, stop, s, spare)
        if rise < math.inf and _reroute(network, basis, scratch, start, stop, spare, allowed, toll):
            costs[0] = _accept(network, basis, scratch)
            if costs[0] < costs[1]:
                costs[1] = costs[0]
                _copy_rows(yard, scratch.best)
        else:
            _copy(saved, basis)
            for t in range(max(start - 1, 0), stop):
                for s in (a, b, c):
                    for slot in range(network.slots.shape[2]):
                        _set_arc(network, yard, t, s, slot)
            for t in range(len(yard)):
                scratch.stale[t] = False
        scratch.effort[0] += 1000 + len(basis.flow) // 2


@subroutine
def _changeover(network: Network, yard: Ints, t: int, s: int) -> float:
    was = yard[t - 1, s] if t else network.initial_product[s]
    return 0.0 if was == NONE else network.changeover_cost[t, s, was, yard[t, s]]


@subroutine
def _accept(network: Network, basis: Basis, scratch: Scratch) -> float:
    """Make the flow optimal in all periods, save it, and return its cost: infinite if a barred arc is in use."""
    arcs, cost = network.arcs, 0.0
    _optimise(network, basis, scratch, np.int64(0), len(basis.yard), network.first_arc[-1])
    _copy(basis, scratch.saved)
    for arc in range(network.first_arc[-1]):
        if basis.flow[arc]:
            cost += math.inf if arcs[arc, COST] == BARRED else basis.flow[arc] * network.money * arcs[arc, COST]
    for t in range(len(basis.yard)):
        for s in range(basis.yard.shape[1]):
            scratch.empty[t, s] = not (basis.flow[network.slots[t - 1, s, 0]] if t else network.has_first_pile[s])
            cost += _changeover(network, basis.yard, t, s)
    return cost


@subroutine
def _copy(source: Basis, target: Basis) -> None:
    for arc in range(len(source.flow)):
        target.flow[arc] = source.flow[arc]
    for node in range(len(source.potential)):
        target.potential[node] = source.potential[node]
    _copy_rows(source.tree, target.tree)
    _copy_rows(source.yard, target.yard)


@subroutine
def _copy_rows(source: Ints, target: Ints) -> None:
    flat_source, flat_target = source.reshape(source.size), target.reshape(target.size)
    for k in range(source.size):
        flat_target[k] = flat_source[k]


@subroutine
def _product(yard: Ints, t: int, s: int, slot: int) -> int:
    """The product that an arc carries. There is no closing stock before a changeover."""
    return NONE if slot == 0 and t + 1 < len(yard) and yard[t + 1, s] != yard[t, s] else yard[t, s]


@subroutine
def _set_arc(network: Network, yard: Ints, t: int, s: int, slot: int) -> None:
    product = _product(yard, t, s, slot)
    for field in range(4):
        network.arcs[network.slots[t, s, slot], field] = network.choices[t, s, slot, product, field]


@subroutine
def _allocate(network: Network, basis: Basis, scratch: Scratch, start: int, stop: int, s: int, spare: int) -> int:
    """Make the subarea's arcs agree with the yard in these periods. Returns the next free spare place."""
    arcs, flow = network.arcs, basis.flow
    for t in range(max(start - 1, 0), stop):
        for slot in range(network.slots.shape[2]):
            arc, product, same = network.slots[t, s, slot], _product(basis.yard, t, s, slot), True
            for field in range(4):
                same &= arcs[arc, field] == network.choices[t, s, slot, product, field]
            if same:
                continue
            _leave_tree(network, basis, arc)
            if flow[arc]:
                for field in range(4):
                    arcs[spare, field] = arcs[arc, field]
                flow[spare], flow[arc] = flow[arc], 0
                spare += 1
            _set_arc(network, basis.yard, t, s, slot)
            scratch.stale[t] = True
    return spare


@subroutine
def _reroute(
    network: Network, basis: Basis, scratch: Scratch, start: int, stop: int, spare: int, allowed: float, toll: float
) -> bool:
    """Whether the ore can leave the old arcs, with the flow's cost rising by no more than is `allowed`.

    The old arcs are made dearer step by step, at first by `toll` for all their ore. While they carry any, the rise is
    a lower bound, and most moves are turned down by it long before all ore has been driven off them. Only arcs near
    the periods of the move may enter, so that a move takes little longer on a long horizon.
    """
    arcs, first = network.arcs, network.first_arc[-1]
    start, stop = max(start - network.near, 0), min(stop + network.near, len(basis.yard))
    step, rise = 0.0, 0.0
    for turn in range(64):
        ore = 0.0
        for arc in range(first, spare):
            ore += basis.flow[arc]
        if turn and not ore:
            return True
        step = min(max(step * 5, toll / network.money / max(ore, 1.0), 1.0), BARRED)
        for arc in range(first, spare):
            arcs[arc, CAPACITY] = basis.flow[arc]
            arcs[arc, COST] += int(step)
        rise += (ore * int(step) + _optimise(network, basis, scratch, start, stop, spare)) * network.money
        if rise > allowed:
            break
    return False


@subroutine
def _optimise(network: Network, basis: Basis, scratch: Scratch, start: int, stop: int, spare: int) -> float:
    """Pivot until no arc of these periods, or in a spare place, is worth entering. Returns the change in cost."""
    arcs, first, stale, change = network.arcs, network.first_arc, scratch.stale, 0.0
    for _ in range(20 * len(arcs)):  # Degenerate pivots could otherwise cycle.
        optimal = True
        for t in range(start, stop + 1):  # The spare places come last.
            if stale[t] if t < stop else optimal:
                low, high = (first[t], first[t + 1]) if t < stop else (first[-1], spare)
                entering = _entering(arcs, basis.flow, basis.potential, low, high)
                scratch.effort[0] += high - low
                if entering:
                    change += _pivot(network, basis, scratch, entering)
                    optimal = False
                elif t < stop:
                    stale[t] = False
        if optimal:
            break
    for arc in range(first[-1], spare):
        _leave_tree(network, basis, arc)
    return change


@subroutine
def _leave_tree(network: Network, basis: Basis, arc: int) -> None:
    for node in (network.arcs[arc, TAIL], network.arcs[arc, HEAD]):
        if basis.tree[node, _ARC] == arc:
            basis.tree[node, _ARC] = 0


@subroutine
def _entering(arcs: Ints, flow: Ints, potential: Ints, first: int, stop: int) -> int:
    """Of these arcs, the one whose flow gains most by changing, or 0."""
    entering, most = 0, 0
    for k in range(first, stop):
        arc = np.uint64(k)  # An unsigned index needs no test for counting from the end.
        reduced = arcs[arc, COST] + potential[np.uint64(arcs[arc, TAIL])] - potential[np.uint64(arcs[arc, HEAD])]
        gain = max(reduced * (flow[arc] > 0), -reduced * (flow[arc] < arcs[arc, CAPACITY]))
        if gain > most:
            entering, most = k, gain
    return entering


@subroutine
def _pivot(network: Network, basis: Basis, scratch: Scratch, entering: int) -> float:
    """Bring an arc into the basis, and return the change in cost."""
    arcs, flow, potential, tree = network.arcs, basis.flow, basis.potential, basis.tree
    tail, head = arcs[entering, TAIL], arcs[entering, HEAD]
    reduced = arcs[entering, COST] + potential[tail] - potential[head]
    source, sink = (tail, head) if reduced < 0 else (head, tail)

    # Ore goes from the source to the sink, up the tree to where their paths meet, and down to the source again.
    # Of the arcs that block it, the last one after that meeting point leaves, which keeps degenerate pivots few.
    amount = arcs[entering, CAPACITY] - flow[entering] if reduced < 0 else flow[entering]
    leaving, on_way_up = NONE, False
    down, up = source, sink
    while down != up:
        rising = tree[up, _DEPTH] > tree[down, _DEPTH]
        node = up if rising else down
        arc = tree[node, _ARC]
        room = arcs[arc, CAPACITY] - flow[arc] if (arcs[arc, TAIL] == node) == rising else flow[arc]
        if room < amount or (room == amount and rising):
            amount, leaving, on_way_up = room, node, rising
        if rising:
            up = tree[up, _PARENT]
        else:
            down = tree[down, _PARENT]
    if amount:
        flow[entering] += amount if reduced < 0 else -amount
        for end, step in ((sink, amount), (source, -amount)):
            node = end
            while node != up:
                flow[tree[node, _ARC]] += step if arcs[tree[node, _ARC], TAIL] == node else -step
                node = tree[node, _PARENT]
    if leaving == NONE:
        return -abs(float(reduced)) * amount

    # The subtree below the leaving arc is turned round, and hung from the entering one.
    top, parent = (sink, source) if on_way_up else (source, sink)
    node, arc = top, entering
    while True:
        old_parent, old_arc = tree[node, _PARENT], tree[node, _ARC]
        _hang(tree, node, parent, arc)
        if node == leaving:
            break
        node, parent, arc = old_parent, node, old_arc
    node, shift, count = top, reduced if top == head else -reduced, 0
    while True:
        potential[node] += shift
        tree[node, _DEPTH] = tree[tree[node, _PARENT], _DEPTH] + 1
        period = network.period_of[node]
        scratch.stale[period] = scratch.stale[max(period - 1, 0)] = True
        count += 1
        if tree[node, _CHILD] != NONE:
            node = tree[node, _CHILD]
            continue
        while node != top and tree[node, _NEXT] == NONE:
            node = tree[node, _PARENT]
        if node == top:
            break
        node = tree[node, _NEXT]
    scratch.effort[0] += 100 + 6 * count
    return -abs(float(reduced)) * amount


@subroutine
def _hang(tree: Ints, node: int, parent: int, arc: int) -> None:
    following, previous = tree[node, _NEXT], tree[node, _PREVIOUS]
    if previous == NONE:
        tree[tree[node, _PARENT], _CHILD] = following
    else:
        tree[previous, _NEXT] = following
    if following != NONE:
        tree[following, _PREVIOUS] = previous
    following = tree[parent, _CHILD]
    tree[node, _PARENT], tree[node, _ARC], tree[node, _NEXT], tree[node, _PREVIOUS] = parent, arc, following, NONE
    tree[parent, _CHILD] = node
    if following != NONE:
        tree[following, _PREVIOUS] = node
