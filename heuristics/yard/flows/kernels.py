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
    network = Network(np.zeros((1, 4), dtype=np.int64), two, two - 1, *tables, 1.0, False)
    basis, scratch = Basis.of(network, ints), Scratch.of(network, ints)
    solve(network, basis, scratch)
    anneal(network, basis, scratch, moves.Odds(floats, floats[None], floats[None]), floats[:0], 1.0, 1.0, np.zeros(2))


@kernel
def solve(network: Network, basis: Basis, scratch: Scratch) -> float:
    """The cost of the first yard, or infinity if it has no flow."""
    spare = network.first_arc[-1]
    for s in range(basis.yard.shape[1]):
        _allocate(network, basis, scratch, 0, len(basis.yard), s, spare)
    cost = _optimise(network, basis, scratch, spare)
    _accept(network, basis, scratch)
    return cost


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
    for k in range(len(luck)):
        start, stop, a, b, c = _move(basis.yard, scratch.empty, odds, luck[k])
        spare, cost = network.first_arc[-1], math.inf
        differs = lost = False
        if network.keeps_last:
            for s in (a, b, c):
                basis.yard[-1, s] = scratch.saved.yard[-1, s]
        for s in (a, b, c):
            lost |= network.has_first_pile[s] and basis.yard[0, s] != network.initial_product[s]
            for t in range(start, stop):
                differs |= basis.yard[t, s] != scratch.saved.yard[t, s]
        if not differs:
            continue
        limit = costs[0] + 1e-9 * abs(costs[0]) - heat * math.log(1 - luck[k, moves.LUCK - 1])
        if not lost:
            for s in (a, b, c):
                spare = _allocate(network, basis, scratch, start, stop, s, spare)
            cost = _empty_spares(network, basis, scratch, spare, limit, toll)
        if cost <= limit:
            costs[0] = cost
            _accept(network, basis, scratch)
            if cost < costs[1]:
                costs[1] = cost
                _copy_rows(basis.yard, scratch.best)
        else:
            _copy(scratch.saved, basis)
            for s in (a, b, c):
                for t in range(max(start - 1, 0), stop):
                    for slot in range(network.slots.shape[2]):
                        _set_arc(network, basis.yard, t, s, slot)
        scratch.effort[0] += len(basis.flow)


@subroutine
def _accept(network: Network, basis: Basis, scratch: Scratch) -> None:
    _copy(basis, scratch.saved)
    for t in range(len(basis.yard)):
        for s in range(basis.yard.shape[1]):
            scratch.empty[t, s] = not (basis.flow[network.slots[t - 1, s, 0]] if t else network.has_first_pile[s])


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
    arcs, flow, tree = network.arcs, basis.flow, basis.tree
    for t in range(max(start - 1, 0), stop):
        for slot in range(network.slots.shape[2]):
            arc, product, same = network.slots[t, s, slot], _product(basis.yard, t, s, slot), True
            for field in range(4):
                same &= arcs[arc, field] == network.choices[t, s, slot, product, field]
            if same:
                continue
            tail, head = arcs[arc, TAIL], arcs[arc, HEAD]
            for node in (tail, head):
                if tree[node, _ARC] == arc:
                    tree[node, _ARC] = 0
            if flow[arc]:
                arcs[spare, TAIL], arcs[spare, HEAD] = tail, head
                arcs[spare, CAPACITY], arcs[spare, COST] = flow[arc], arcs[arc, COST]
                flow[spare], flow[arc] = flow[arc], 0
                spare += 1
            _set_arc(network, basis.yard, t, s, slot)
            scratch.stale[t] = True
    return spare


@subroutine
def _empty_spares(network: Network, basis: Basis, scratch: Scratch, spare: int, limit: float, toll: float) -> float:
    """The yard's cost, or infinity as soon as that is known to be above `limit`.

    The old arcs are made dearer step by step, at first by `toll` for all their ore. While they carry any, the cost is
    a lower bound, and most moves are turned down by it long before all ore has been driven off them.
    """
    arcs, rise = network.arcs, 0.0
    for step in range(64):
        ore = 0.0
        for arc in range(network.first_arc[-1], spare):
            ore += basis.flow[arc]
        if step and not ore:
            break
        rise = min(max(rise * 5, toll / network.money / max(ore, 1.0), 1.0), BARRED)
        for arc in range(network.first_arc[-1], spare):
            arcs[arc, CAPACITY], arcs[arc, COST] = basis.flow[arc], min(arcs[arc, COST] + int(rise), BARRED)
        cost = _optimise(network, basis, scratch, spare)
        if cost > limit:
            return math.inf
    return cost


@subroutine
def _optimise(network: Network, basis: Basis, scratch: Scratch, spare: int) -> float:
    """Pivot until no arc is worth entering, and return the yard's cost: infinite if a barred arc stays in use."""
    arcs, first, flow, tree, stale = network.arcs, network.first_arc, basis.flow, basis.tree, scratch.stale
    for _ in range(20 * len(flow)):  # Degenerate pivots could otherwise cycle.
        optimal = True
        for t in range(len(stale) + 1):  # The spare places come last.
            if stale[t] if t < len(stale) else optimal:
                stop = first[t + 1] if t < len(stale) else spare
                entering = _entering(arcs, flow, basis.potential, first[t], stop)
                scratch.effort[0] += stop - first[t]
                if entering:
                    _pivot(network, basis, scratch, entering)
                    optimal = False
                elif t < len(stale):
                    stale[t] = False
        if optimal:
            break

    cost = 0.0
    for arc in range(spare):
        if flow[arc]:
            cost += math.inf if arcs[arc, COST] == BARRED else float(flow[arc]) * arcs[arc, COST]
    for arc in range(first[-1], spare):
        for node in (arcs[arc, TAIL], arcs[arc, HEAD]):
            if tree[node, _ARC] == arc:
                tree[node, _ARC] = 0
    cost *= network.money
    for t in range(len(stale)):
        for s in range(basis.yard.shape[1]):
            was = basis.yard[t - 1, s] if t else network.initial_product[s]
            if was != NONE and basis.yard[t, s] != was:
                cost += network.changeover_cost[t, s, was, basis.yard[t, s]]
    return cost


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
def _pivot(network: Network, basis: Basis, scratch: Scratch, entering: int) -> None:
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
        return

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
