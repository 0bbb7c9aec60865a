"""Checks on what a caller hands to the sequencer."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from instances import InputError

METHODS = ("auto", "grasp")
LONGEST_TASK = 1e12
MOST_TASKS_IN_A_FILE = 2000  # building one schedule takes time that grows with the square of this


def check_options(method: str, **limits: float | None) -> None:
    if method not in METHODS:
        raise InputError(f"method: {method!r} is not one of {', '.join(METHODS)}")
    for name, value in limits.items():
        if value is not None and np.isnan(value):
            raise InputError(f"{name}: must be a number, not {value}")


def checked_tasks(hours: ArrayLike, conflicts: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The hours, and a copy of the conflicts with a clear diagonal."""
    try:
        lengths, matrix = np.asarray(hours, dtype=float), np.array(conflicts, dtype=bool)
    except (TypeError, ValueError) as error:
        raise InputError(f"hours must be a list of numbers and conflicts a matrix: {error}") from None
    if lengths.ndim != 1:
        raise InputError(f"hours: expected one number for each task, not an array of shape {lengths.shape}")
    count = len(lengths)
    if not (fine := (lengths >= 0) & (lengths <= LONGEST_TASK)).all():
        task = fine.argmin()
        raise InputError(f"hours[{task}]: {lengths[task]} is not between 0 and {LONGEST_TASK:g}")
    if matrix.shape != (count, count) and (count or matrix.size):
        raise InputError(f"conflicts: expected a {count} by {count} matrix, not an array of shape {matrix.shape}")
    matrix = matrix.reshape(count, count)
    if (matrix != matrix.T).any():
        one, other = np.argwhere(matrix != matrix.T)[0]
        raise InputError(f"conflicts: [{one}, {other}] and [{other}, {one}] differ, but the matrix must be symmetric")
    np.fill_diagonal(matrix, False)
    return lengths, matrix


def ranks(order: ArrayLike, count: int) -> NDArray[np.intp]:
    """The place of each task in the order."""
    if not np.array_equal(np.sort(order, axis=None), np.arange(count)) or np.ndim(order) != 1:
        raise InputError(f"order: must list each task from 0 to {count - 1} once")
    return np.argsort(np.asarray(order))
