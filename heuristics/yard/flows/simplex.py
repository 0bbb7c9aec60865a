"""A compiled network simplex method, which looks for entering arcs one period at a time."""

from typing import NamedTuple

import numpy as np

from heuristics.compiling.jit import subroutine
from heuristics.yard.flows.network import BARRED, CAPACITY, COST, HEAD, ROOT, TAIL, Network
from instances.terminal import NONE, Bools, Ints

_PARENT, _ARC, _DEPTH, _CHILD, _NEXT, _PREVIOUS = range(6)  # _ARC joins a node to its parent; siblings form a list.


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
    moved: Ints  # [5]: the start and stop of the last move's periods, and its three subareas
    effort: Ints  # [1]: arcs and nodes looked at

    @classmethod
    def of(cls, network: Network, yard: Ints) -> "Scratch":
        flags = np.ones(len(yard), dtype=bool), np.zeros(yard.shape, dtype=bool)
        return cls(Basis.of(network, yard), *flags, yard.copy(), *(np.zeros(n, dtype=np.int64) for n in (5, 1)))


@subroutine
def copy_basis(source: Basis, target: Basis) -> None:
    for arc in range(len(source.flow)):
        target.flow[arc] = source.flow[arc]
    for node in range(len(source.potential)):
        target.potential[node] = source.potential[node]
    copy_rows(source.tree, target.tree)
    copy_rows(source.yard, target.yard)


@subroutine
def copy_rows(source: Ints, target: Ints) -> None:
    flat_source, flat_target = source.reshape(source.size), target.reshape(target.size)
    for k in range(source.size):
        flat_target[k] = flat_source[k]


@subroutine
def optimise(network: Network, basis: Basis, scratch: Scratch, start: int, stop: int, spare: int) -> float:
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
        leave_tree(network, basis, arc)
    return change


@subroutine
def leave_tree(network: Network, basis: Basis, arc: int) -> None:
    """If the arc is in the tree, let arc 0 stand in for it. That keeps the potentials, and blocks any cycle."""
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
