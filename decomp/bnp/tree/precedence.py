"""Branching on the order of tasks, once the yard is whole and the sequencer has failed.

Two tasks in conflict run one after the other, and a task runs before an outage of its route or after it. No plan is
lost between the two children: a task with no hours can sit at hour 0, ahead of every other task and every outage.
"""

import numpy as np

from decomp.bnp.tree.nodes import Decision, Precedence, Window
from decomp.bnp.tree.ordering import Ordering
from formulations.plan import IDLE


def clash(ordering: Ordering) -> tuple[Decision, Decision] | None:
    """The children's decisions, the likelier first, or None if starting every task at its head is a schedule."""
    return _with_outage(ordering) or _between_tasks(ordering)


def _with_outage(ordering: Ordering) -> tuple[Decision, Decision] | None:
    """Of the tasks that run into an outage, the one that would be left the least time on its better side."""
    ends, found = ordering.heads + ordering.hours, []
    for start, end, out in ordering.terminal.outages[ordering.period] if ordering.terminal.outages else ():
        undecided = out[ordering.route] & (ordering.latest > start) & (ordering.earliest < end)
        overlap = np.minimum(ends, end) - np.maximum(ordering.heads, start) > IDLE
        for k in np.flatnonzero(undecided & overlap).tolist():
            slack = start - ends[k], ordering.length - ordering.tails[k] - ordering.hours[k] - end
            found.append((max(slack), slack[0] >= slack[1], k, start, end))
    if not found:
        return None
    _, sooner, k, start, end = min(found)
    before = Window(ordering.scenario, ordering.keys[k], 0.0, start)
    after = Window(ordering.scenario, ordering.keys[k], end, ordering.length)
    return (before, after) if sooner else (after, before)


def _between_tasks(ordering: Ordering) -> tuple[Decision, Decision] | None:
    running, ends = ordering.hours > 0, ordering.heads + ordering.hours
    undecided = ordering.conflicts & ~ordering.precedes & ~ordering.precedes.T & np.outer(running, running)
    np.fill_diagonal(undecided, False)
    overlap = np.minimum.outer(ends, ends) - np.maximum.outer(ordering.heads, ordering.heads) > IDLE
    if not (overlap & undecided).any():
        return None
    # This is the chain that putting i before j would make. A pair is best if both its chains are long.
    chain = np.add.outer(ends, ordering.hours + ordering.tails)
    score = np.where(undecided, 3 * np.minimum(chain, chain.T) + np.maximum(chain, chain.T), -1.0)
    i, j = map(int, np.unravel_index(score.argmax(), score.shape))
    first, then = (ordering.keys[k] for k in ((i, j) if chain[i, j] <= chain[j, i] else (j, i)))
    return Precedence(ordering.scenario, first, then), Precedence(ordering.scenario, then, first)
