"""Small problems, and judges that share no code with the sequencer."""

from itertools import permutations

import numpy as np


def random_tasks(seed, count, *, density=0.5, kind="real"):
    random = np.random.default_rng(seed)
    hours = {
        "real": random.uniform(0.1, 5, count),
        "whole": random.integers(0, 9, count).astype(float),
        "equal": np.full(count, 0.7),
        "mixed scales": random.uniform(1, 5, count) * random.choice([1e-13, 1e-10, 1e-6, 1, 1, 1], count),
    }[kind]
    conflicts = np.triu(random.random((count, count)) < density, 1)
    return hours, conflicts | conflicts.T


def open_shop(rows):
    job, machine = np.indices(np.shape(rows)).reshape(2, -1)
    return np.ravel(rows).astype(float), (job[:, None] == job) ^ (machine[:, None] == machine)


def ring(count):
    conflicts = np.roll(np.eye(count, dtype=bool), 1, axis=1)
    return conflicts | conflicts.T


def shortest_by_enumeration(hours, conflicts):
    """Some order of the tasks, each starting as its last earlier rival ends, is optimal."""
    orders = np.array(list(permutations(range(len(hours)))))
    ends, rows = np.zeros(orders.shape), np.arange(len(orders))
    for task in orders.T:
        ends[rows, task] = (ends * conflicts[task]).max(axis=1) + hours[task]
    return ends.max(axis=1).min()


def assert_valid(schedule, hours, conflicts):
    starts, ends = schedule.starts, schedule.starts + hours
    overlap = np.minimum.outer(ends, ends) > np.maximum.outer(starts, starts)
    assert not np.triu(overlap & conflicts, 1).any()
    assert starts.min() >= 0
    assert schedule.bound <= schedule.makespan == ends.max()
