"""A complete search over the orders of pairs in conflict, which learns a clause from each dead end.

Pair p has two literals, 2p and 2p + 1, one for each order. The true ones form a graph, in which a task's *head* is the
longest path that ends where it starts and its *tail* the longest that starts where it ends. An order that would make a
path longer than the horizon is false, and that path is the reason. Clauses hold only such literals, so lengths need
not be whole numbers, and a clause stays true when the horizon shrinks.

Each time a length is found to exceed the horizon, the least such length is kept. The same deductions hold for every
horizon below it, so once the search is refuted that length is a lower bound on the makespan.

Everything is in one file because Numba renews a cached function only when that function's own file changes.
"""

from typing import Any, NamedTuple

import numpy as np

from heuristics.compiling.jit import kernel, subroutine

RESTART, PAUSED, FOUND, REFUTED = range(4)
# NumPy integers, since Numba compiles a function anew for each plain constant that it is passed.
NONE: Any = np.int64(-1)
EMPTY_PATH: Any = np.int64(0)
GROWTH = 1.05
"""How much more a dead end counts than the one before it."""


class State(NamedTuple):
    """With n tasks, slot t stands for the head of task t and slot n + t for its tail."""

    now: np.ndarray  # one record of counters
    slots: np.ndarray  # length, the task's hours, the latest event, the slot's range in `arcs`
    arcs: np.ndarray  # for a slot: a literal, and the slot that it lengthens when true
    events: np.ndarray  # each lengthening of a slot, by which literal and from which earlier event
    literals: np.ndarray  # the task that goes first, the first watch, and whether the best schedule agrees
    truth: np.ndarray  # by literal: 1, -1, or 0 while open
    pairs: np.ndarray  # when and why each was ordered, and how often it was in a dead end lately
    trail: np.ndarray  # the true literals, oldest first, each with the number of events before it
    clauses: np.ndarray  # each a range of `store`, with its first two literals watched
    watches: np.ndarray  # linked lists: entries 2c and 2c + 1 belong to clause c
    store: np.ndarray
    cliques: np.ndarray  # each a range of `members`
    members: np.ndarray  # the heads of a clique's tasks, or their tails


@subroutine
def _assign(s: State, literal: int, clause: int, one: int, other: int) -> None:
    """Make a literal true because of a clause, or of the paths that end in two events."""
    now, pair = s.now[0], s.pairs[literal >> 1]
    s.truth[literal], s.truth[literal ^ 1] = 1, -1
    pair.level, pair.position, pair.clause, pair.one, pair.other = now.level, now.assigned, clause, one, other
    s.trail[now.assigned].literal, s.trail[now.assigned].events = literal, now.events
    now.assigned += 1


@subroutine
def _lengthen(s: State, slot: Any, length: float, literal: Any, source: int) -> None:
    now = s.now[0]
    event = s.events[now.events]
    event.slot, event.length, event.literal = slot, length, literal
    event.source, event.previous = source, s.slots[slot].event
    s.slots[slot].length, s.slots[slot].event = length, now.events
    now.events += 1


@subroutine
def _follow_paths(s: State, literal: int, slot: int, onward: int) -> bool:
    """Carry a new order from one slot to the next and on through the graph. False at a dead end."""
    now = s.now[0]
    reach = s.slots[slot].length + s.slots[slot].hours
    if reach <= s.slots[onward].length:
        return True
    first = at = now.events
    _lengthen(s, onward, reach, literal, s.slots[slot].event)
    while at < now.events:
        here = s.slots[s.events[at].slot]
        if here.event == at:
            reach = here.length + here.hours
            now.clause, now.one, now.other = NONE, at, EMPTY_PATH
            if s.events[at].slot == slot:  # a cycle, which is a dead end whatever leads into it
                s.events[first].source = EMPTY_PATH
                return False
            if reach + s.slots[here.opposite].length > now.horizon:
                now.least = min(now.least, reach + s.slots[here.opposite].length)
                now.other = s.slots[here.opposite].event
                return False
            if now.events + len(s.slots) > len(s.events):
                now.full = 1
                return False
            now.work += here.end - here.begin
            for index in range(here.begin, here.end):
                arc = s.arcs[index]
                if s.truth[arc.literal] == 0:
                    far = s.slots[arc.opposite]
                    if reach + far.hours + far.length > now.horizon:
                        now.least = min(now.least, reach + far.hours + far.length)
                        _assign(s, arc.literal ^ 1, NONE, at, far.event)
                elif (
                    s.truth[arc.literal] > 0
                    and reach > s.slots[arc.slot].length
                    and s.pairs[arc.literal >> 1].position < now.followed  # one new arc at a time exposes cycles
                ):
                    _lengthen(s, np.int64(arc.slot), reach, np.int64(arc.literal), at)
        at += 1
    return True


@subroutine
def _cliques_fit(s: State) -> bool:
    """Tasks of one clique run in turn, between the least of their heads and the least of their tails."""
    now = s.now[0]
    for clique in range(len(s.cliques)):
        begin, end = s.cliques[clique].begin, s.cliques[clique].end
        now.work += 2 * (end - begin)
        for index in range(begin + 1, end):  # an insertion sort, since the order seldom changes
            slot = s.members[index]
            while index > begin and s.slots[s.members[index - 1]].length < s.slots[slot].length:
                s.members[index] = s.members[index - 1]
                index -= 1
            s.members[index] = slot
        hours, tail = 0.0, np.inf
        for index in range(begin, end):
            here = s.slots[s.members[index]]
            hours, tail = hours + here.hours, min(tail, s.slots[here.opposite].length)
            if here.length + hours + tail > now.horizon:
                now.least = min(now.least, here.length + hours + tail)
                now.clause, now.one, now.other = NONE, EMPTY_PATH, EMPTY_PATH
                now.crowd_begin, now.crowd_end, now.head, now.tail = begin, index + 1, here.length, tail
                return False
    return True


@subroutine
def _watch(s: State, entry: int, literal: int, blocker: int) -> None:
    s.watches[entry].next, s.watches[entry].blocker = s.literals[literal].watch, blocker
    s.literals[literal].watch = entry


@subroutine
def _follow_clauses(s: State, false: int) -> bool:
    """Visit the clauses that watch a literal just made false. False at a dead end."""
    now, alive = s.now[0], True
    following = s.literals[false].watch
    s.literals[false].watch = NONE
    while following != NONE:
        entry, watched = following, false
        following, partner = s.watches[entry].next, s.watches[entry].blocker
        now.work += 2
        if alive and s.truth[partner] <= 0:
            clause = s.clauses[entry >> 1]
            partner = s.store[clause.begin + (~entry & 1)]
            if s.truth[partner] <= 0:
                now.work += clause.width
                for index in range(clause.begin + 2, clause.begin + clause.width):
                    if s.truth[s.store[index]] >= 0:
                        watched = s.store[index]
                        s.store[index], s.store[clause.begin + (entry & 1)] = false, watched
                        break
                if watched == false and s.truth[partner] == 0:
                    _assign(s, partner, entry >> 1, EMPTY_PATH, EMPTY_PATH)
                elif watched == false:
                    now.clause, now.one, now.other, alive = entry >> 1, EMPTY_PATH, EMPTY_PATH, False
        _watch(s, entry, watched, partner)
    return alive


@subroutine
def _mark(s: State, false: int) -> None:
    """Take a false literal into the clause being learnt, or leave it to be resolved if it is of the last level."""
    now, pair = s.now[0], s.pairs[false >> 1]
    if pair.seen != now.dead_ends and pair.level > 0:
        pair.seen = now.dead_ends
        pair.activity += now.bump
        if pair.level == now.level:
            now.unresolved += 1
        else:
            s.store[now.stored] = false
            now.stored += 1


@subroutine
def _mark_reason(s: State, clause: int, one: int, other: int) -> None:
    if clause != NONE:
        for index in range(s.clauses[clause].begin, s.clauses[clause].begin + s.clauses[clause].width):
            _mark(s, s.store[index])
    for event in (one, other):
        while event:
            _mark(s, s.events[event].literal ^ 1)
            event = s.events[event].source


@subroutine
def _undo(s: State, level: int) -> None:
    now = s.now[0]
    events = now.events
    while now.assigned and s.pairs[s.trail[now.assigned - 1].literal >> 1].level > level:
        now.assigned -= 1
        literal, events = s.trail[now.assigned].literal, s.trail[now.assigned].events
        s.truth[literal] = s.truth[literal ^ 1] = 0
    while now.events > events:
        now.events -= 1
        event = s.events[now.events]
        s.slots[event.slot].length, s.slots[event.slot].event = s.events[event.previous].length, event.previous
    now.level, now.followed = level, now.assigned


@subroutine
def _learn(s: State) -> bool:
    """Resolve the dead end until one literal of the last level is left, go back, and let the new clause act.

    False if the last level had no part in the dead end, which then still stands one level up.
    """
    now = s.now[0]
    now.dead_ends += 1
    now.bump *= GROWTH
    begin, position, now.unresolved = now.stored, now.assigned, 0
    now.stored += 1
    _mark_reason(s, now.clause, now.one, now.other)
    for index in range(now.crowd_begin, now.crowd_end):  # of each task, the earliest paths that were long enough
        here = s.slots[s.members[index]]
        one, other = here.event, s.slots[here.opposite].event
        while one and s.events[s.events[one].previous].length >= now.head:
            one = s.events[one].previous
        while other and s.events[s.events[other].previous].length >= now.tail:
            other = s.events[other].previous
        _mark_reason(s, NONE, one, other)
    if now.unresolved == 0:
        now.stored = begin
        _undo(s, now.level - 1)
        return False
    while now.unresolved:
        position -= 1
        pair = s.pairs[s.trail[position].literal >> 1]
        if pair.seen == now.dead_ends:
            now.unresolved -= 1
            if now.unresolved:
                _mark_reason(s, pair.clause, pair.one, pair.other)
    s.store[begin] = s.trail[position].literal ^ 1
    level: Any = np.int64(0)
    for index in range(begin + 1, now.stored):
        if s.pairs[s.store[index] >> 1].level > level:
            level = s.pairs[s.store[index] >> 1].level
            s.store[begin + 1], s.store[index] = s.store[index], s.store[begin + 1]
    _undo(s, level)
    s.clauses[now.clauses].begin, s.clauses[now.clauses].width = begin, now.stored - begin
    if now.stored - begin > 1:
        _watch(s, 2 * now.clauses, s.store[begin], s.store[begin + 1])
        _watch(s, 2 * now.clauses + 1, s.store[begin + 1], s.store[begin])
    _assign(s, s.store[begin], now.clauses, EMPTY_PATH, EMPTY_PATH)
    now.clauses += 1
    return True


@subroutine
def _choose(s: State) -> int:
    """The open pair with the most dead ends for its room, in the order that the best schedule gives it."""
    now, count = s.now[0], len(s.slots) // 2
    chosen, highest = NONE, 0.0
    now.work += len(s.pairs) // 2
    for literal in range(0, len(s.truth), 2):
        if s.truth[literal] == 0:
            one, other = s.literals[literal].task, s.literals[literal + 1].task
            room = 2 * now.horizon - s.slots[one].length - s.slots[count + one].length
            room = max(room - s.slots[other].length - s.slots[count + other].length, 1e-30)
            if s.pairs[literal >> 1].activity > highest * room:
                chosen, highest = literal + 1 - s.literals[literal].preferred, s.pairs[literal >> 1].activity / room
    return chosen


@subroutine
def _restart(s: State) -> bool:
    """Open every pair and take up the clauses kept. False if they rule out the horizon as they stand."""
    now = s.now[0]
    _undo(s, NONE)
    now.level = now.full = 0
    for literal in range(len(s.literals)):
        s.literals[literal].watch = NONE
    now.work += 4 * now.clauses + len(s.literals)
    for clause in range(now.clauses):
        begin = s.clauses[clause].begin
        if s.clauses[clause].width > 1:
            _watch(s, 2 * clause, s.store[begin], s.store[begin + 1])
            _watch(s, 2 * clause + 1, s.store[begin + 1], s.store[begin])
        elif s.truth[s.store[begin]] < 0:
            return False
        elif s.truth[s.store[begin]] == 0:
            _assign(s, s.store[begin], clause, EMPTY_PATH, EMPTY_PATH)
    return True


@kernel
def search(s: State, restart: bool, work: int) -> int:
    """Search for this many steps, from the root or from a pause. On FOUND the heads are the starts."""
    now, count = s.now[0], len(s.slots) // 2
    if restart and not _restart(s):
        return REFUTED
    while now.dead_ends < now.restart_at:
        if now.work >= work:
            return PAUSED
        now.crowd_end = 0
        if now.followed < now.assigned:
            literal = s.trail[now.followed].literal
            now.followed += 1
            before, after = s.literals[literal].task, s.literals[literal ^ 1].task
            if (
                _follow_paths(s, literal, before, after)
                and _follow_paths(s, literal, count + after, count + before)
                and _follow_clauses(s, literal ^ 1)
            ):
                continue
        elif _cliques_fit(s):
            literal = _choose(s)
            if literal == NONE:
                return FOUND
            now.level += 1
            _assign(s, literal, NONE, EMPTY_PATH, EMPTY_PATH)
            continue
        if now.full or now.clauses == len(s.clauses) or now.stored + len(s.pairs) >= len(s.store):
            break
        while now.level == 0 or not _learn(s):
            if now.level == 0:
                return REFUTED
    return RESTART
