"""Arithmetic on rows that may have a big M, beside which floats lose the other terms."""

from collections.abc import Sequence
from math import fsum, isfinite

import numpy as np
from scipy import sparse

from instances.arrays import Bools, Floats, Ints

_BIG = 1e6  # a smaller coefficient leaves ten digits to the other terms
_NEGLIGIBLE = 1e-7  # of a constant, or of 1 if it is smaller


def with_big_m(rows: sparse.csr_array) -> Ints:
    """The rows that have a large coefficient."""
    return np.unique(np.searchsorted(rows.indptr, np.flatnonzero(abs(rows.data) >= _BIG), side="right") - 1)


def exact_sums(rows: sparse.csr_array, values: Floats | Bools, start: Floats) -> Floats:
    """`start + rows @ values`. A row with a big M is rounded only once, so that M and -M cancel."""
    sums = start + rows @ values
    for k in with_big_m(rows):
        if isfinite(sums[k]):
            terms = slice(*rows.indptr[k : k + 2])
            sums[k] = fsum([start[k], *(rows.data[terms] * values[rows.indices[terms]])])
    return sums


def keep_constants(parts: Sequence[float] | Floats, total: float) -> None:
    """Refuse a sum that has lost a part to rounding. Where the big M cancels, that part is the whole limit."""
    smallest = min((abs(part) for part in parts if part), default=0.0)
    if isfinite(total) and abs(fsum([*parts, -total])) > _NEGLIGIBLE * max(1.0, smallest):
        raise ValueError(f"a constant of {smallest:g} is lost beside {abs(total):g}; use a smaller big M")


def extremes(rows: sparse.csr_array) -> tuple[Floats, Floats]:
    """The least and the greatest size of a coefficient in each row, and 1 for a row with none."""
    least, greatest = np.ones((2, rows.shape[0]))
    filled = np.diff(rows.indptr) > 0
    least[filled] = np.minimum.reduceat(abs(rows.data), rows.indptr[:-1][filled])
    greatest[filled] = np.maximum.reduceat(abs(rows.data), rows.indptr[:-1][filled])
    return least, greatest
