"""The compiled part of annealing: the flow follows the yard from move to move.

When an allocation changes, its arcs are replaced. An old arc that carries ore moves to a spare place, at a cost that
makes the simplex method empty it.
"""

import math

import numpy as np

from heuristics.compiling.jit import kernel, subroutine
from heuristics.yard import moves
from heuristics.yard.flows.network import BARRED, CAPACITY, COST, Network
from heuristics.yard.flows.simplex import Basis, Scratch, copy_basis, copy_rows, leave_tree, optimise
from instances.terminal import NONE, Bools, Floats, Ints

_ROUNDING = 1e-9  # Costs that differ by this share are equal.
_move = subroutine(moves.move)


def warm_up() -> None:
    """Compile the kernels, or load them, for the types that a search gives them."""
    ints, floats = np.zeros((1, 1), dtype=np.int64), np.zeros((1, 1))
    two = np.ones(2, dtype=np.int64)
    tables = ints[None], np.zeros((1, 1, 1, 2, 4), dtype=np.int64), ints[0], ints[0], floats[None, None]
    network = Network(np.zeros((1, 4), dtype=np.int64), two, two - 1, *tables, 1.0, 1)
    basis, scratch = Basis.of(network, ints), Scratch.of(network, ints)
    solve(network, basis, scratch)
    weights = moves.MoveWeights(floats[0], floats[None], floats[None])
    anneal(network, basis, scratch, weights, floats[:0], 1.0, 1.0, np.zeros(2))
    screen(network, basis, scratch, weights, floats[:0], 1.0, 1.0, 1.0, scratch.empty)
    settle(network, basis, scratch, True)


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
    weights: moves.MoveWeights,
    randoms: Floats,
    heat: float,
    toll: float,
    costs: Floats,
) -> None:
    """Try a move for each row of `randoms`. `costs` are those of the current yard and the best, and are kept up."""
    for k in range(len(randoms)):
        if _try_move(network, basis, scratch, weights, randoms[k], heat, toll, costs[0]) < math.inf:
            costs[0] = _accept(network, basis, scratch)
            if costs[0] < costs[1]:
                costs[1] = costs[0]
                copy_rows(basis.yard, scratch.best)


@kernel
def screen(
    network: Network,
    basis: Basis,
    scratch: Scratch,
    weights: moves.MoveWeights,
    randoms: Floats,
    heat: float,
    toll: float,
    cost: float,
    busy: Bools,
) -> int:
    """The first row of `randoms` whose move passes and is worth an LP, or NONE. It is left for `settle`.

    A move that saves nothing, and changes no allocation that is `busy` in the LP, is made without asking.
    """
    for k in range(len(randoms)):
        rise = _try_move(network, basis, scratch, weights, randoms[k], heat, toll, cost)
        if rise < math.inf:
            matters = rise < -_ROUNDING * abs(cost)
            for t in range(scratch.moved[0], scratch.moved[1]):
                for s in scratch.moved[2:]:
                    matters |= busy[t, s] and basis.yard[t, s] != scratch.saved.yard[t, s]
            if matters:
                return k
            _accept(network, basis, scratch)
    return NONE


@kernel
def settle(network: Network, basis: Basis, scratch: Scratch, keep: bool) -> None:
    """Keep the last move, or undo it."""
    if keep:
        _accept(network, basis, scratch)
    else:
        _undo(network, basis, scratch)


@subroutine
def _try_move(
    network: Network,
    basis: Basis,
    scratch: Scratch,
    weights: moves.MoveWeights,
    randoms: Floats,
    heat: float,
    toll: float,
    cost: float,
) -> float:
    """Make a move, and return the rise in cost. If Metropolis's rule refuses it, it is undone and that is infinite."""
    yard, saved, moved = basis.yard, scratch.saved, scratch.moved
    start, stop, a, b, c = _move(yard, scratch.empty, weights, randoms)
    moved[0], moved[1], moved[2], moved[3], moved[4] = start, stop, a, b, c
    rise, differs = 0.0, False
    for s in (a, b if b != a else NONE, c if c != a and c != b else NONE):
        if s != NONE:
            if network.has_first_pile[s] and yard[0, s] != saved.yard[0, s]:
                rise = math.inf
            for t in range(start, min(stop + 1, len(yard))):
                rise += _allocation_cost(network, yard, t, s) - _allocation_cost(network, saved.yard, t, s)
                differs |= yard[t, s] != saved.yard[t, s]
    if not differs:
        return math.inf
    scratch.effort[0] += 1000 + len(basis.flow) // 2
    allowed = _ROUNDING * abs(cost) - heat * math.log(1 - randoms[moves.RANDOMS_PER_MOVE - 1]) - rise
    spare = network.first_arc[-1]
    for s in (a, b, c):
        spare = _allocate(network, basis, scratch, start, stop, s, spare)
    if rise < math.inf:
        rise += _reroute(network, basis, scratch, start, stop, spare, allowed, toll)
    if rise == math.inf:
        _undo(network, basis, scratch)
    return rise


@subroutine
def _undo(network: Network, basis: Basis, scratch: Scratch) -> None:
    copy_basis(scratch.saved, basis)
    for t in range(max(scratch.moved[0] - 1, 0), scratch.moved[1]):
        for s in scratch.moved[2:]:
            for slot in range(network.slots.shape[2]):
                _set_arc(network, basis.yard, t, s, slot)
    for t in range(len(basis.yard)):
        scratch.stale[t] = False


@subroutine
def _allocation_cost(network: Network, yard: Ints, t: int, s: int) -> float:
    was = yard[t - 1, s] if t else network.initial_product[s]
    return network.allocation_cost[t, s, was, yard[t, s]]


@subroutine
def _accept(network: Network, basis: Basis, scratch: Scratch) -> float:
    """Make the flow optimal in all periods, save it, and return its cost: infinite if a barred arc is in use."""
    arcs, cost = network.arcs, 0.0
    optimise(network, basis, scratch, np.int64(0), len(basis.yard), network.first_arc[-1])
    copy_basis(basis, scratch.saved)
    for arc in range(network.first_arc[-1]):
        if basis.flow[arc]:
            cost += math.inf if arcs[arc, COST] == BARRED else basis.flow[arc] * network.money * arcs[arc, COST]
    for t in range(len(basis.yard)):
        for s in range(basis.yard.shape[1]):
            scratch.empty[t, s] = not (basis.flow[network.slots[t - 1, s, 0]] if t else network.has_first_pile[s])
            cost += _allocation_cost(network, basis.yard, t, s)
    return cost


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
            leave_tree(network, basis, arc)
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
) -> float:
    """The rise in the flow's cost once the ore has left the old arcs, or infinity if that is more than is `allowed`.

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
            return rise
        step = min(max(step * 5, toll / network.money / max(ore, 1.0), 1.0), BARRED)
        for arc in range(first, spare):
            arcs[arc, CAPACITY] = basis.flow[arc]
            arcs[arc, COST] += int(step)
        rise += (ore * int(step) + optimise(network, basis, scratch, start, stop, spare)) * network.money
        if rise > allowed:
            break
    return math.inf
