"""Operations on the 64-bit words of a bit set, for kernels that also run as plain Python. `jit` compiles each to one
instruction."""

from typing import Any

import numpy as np

ONE = np.int64(1)
"""Shifted to make a bit, since Python's own 1 << 63 fits no signed word."""

_ALL = (1 << 64) - 1


def highest(word: Any) -> int:
    """The place of the highest bit that is set."""
    return (int(word) & _ALL).bit_length() - 1


def count(word: Any) -> int:
    """How many bits are set."""
    return (int(word) & _ALL).bit_count()
