"""Arrays of affine expressions that behave as NumPy's arrays do, and the constraints that comparing them gives."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, NoReturn

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike
from scipy import sparse

from instances.arrays import Floats, Ints
from instances.schema import limits
from instances.side_rules.big_m import keep_constants, with_big_m

Axes = int | tuple[int, ...] | None


@dataclass(frozen=True, eq=False)
class Constraints:
    """`lower <= rows @ quantities <= upper`. A side with no limit is infinite."""

    rows: sparse.csr_array  # [row, quantity]
    lower: Floats  # [row]
    upper: Floats  # [row]

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "a constraint is neither true nor false until there is a plan, so `if`, `and`, `or`, `min` and `max`"
            " cannot take it; write `a <= x <= b` as two constraints"
        )


def _refusing(cause: str) -> Callable[..., NoReturn]:
    def refuse(*_: object, **__: object) -> NoReturn:
        raise TypeError(cause)

    return refuse


class Linear:
    """An array of affine expressions in a plan's quantities. Entry k, in C order, is `terms[k] @ x + constant.flat[k]`.

    No operation changes an array, so arrays may share their terms.
    """

    def __init__(self, terms: sparse.csr_array, constant: ArrayLike) -> None:
        self.terms = terms
        self.constant: Floats = np.asarray(constant, dtype=float)
        self.shape: tuple[int, ...] = self.constant.shape
        self.ndim, self.size = self.constant.ndim, self.constant.size

    def value(self, quantities: Floats) -> Floats:
        """The expressions at these quantities, in this array's shape."""
        return (widened(self.terms, len(quantities)) @ quantities).reshape(self.shape) + self.constant

    def __repr__(self) -> str:
        return f"<Linear of shape {self.shape}>"

    # To rearrange the entries, NumPy rearranges their numbers.

    @cached_property
    def _entries(self) -> Ints:
        return np.arange(self.size).reshape(self.shape)

    def _take(self, entries: Ints) -> Linear:
        return Linear(self._terms_of(entries), self.constant.ravel()[entries])

    def _terms_of(self, entries: Ints) -> sparse.csr_array:
        starts, rows = self.terms.indptr, entries.ravel()
        within_limit((starts[rows + 1] - starts[rows]).sum(dtype=np.int64), "terms", limits.RULE_TERMS)
        return self.terms[rows]

    def _beside(self, other: Floats) -> Linear:
        """Broadcast against these numbers."""
        shape = _common_shape(self, other)
        within_limit(prod(shape), "entries", limits.SIZE)
        return self if shape == self.shape else self._take(np.broadcast_to(self._entries, shape))

    def __getitem__(self, key: Any) -> Linear:
        return self._take(np.asarray(self._entries[key]))

    def __len__(self) -> int:
        return len(self.constant)

    def __iter__(self) -> Iterator[Linear]:
        return (self[k] for k in range(len(self)))

    def reshape(self, *shape: Any) -> Linear:
        return Linear(self.terms, self.constant.reshape(*shape))

    def ravel(self) -> Linear:
        return self.reshape(-1)

    def transpose(self, *axes: Any) -> Linear:
        return self._take(self._entries.transpose(*axes))

    @property
    def T(self) -> Linear:
        return self.transpose()

    def _weighted_sums(self, entries: Ints, weights: Floats) -> Linear:
        """The sums, over the last axis, of these entries times these weights. The two broadcast."""
        entries, weights, used = np.broadcast_arrays(entries, weights, weights != 0)
        within_limit(np.count_nonzero(used), "terms", limits.RULE_TERMS)
        starts = np.concatenate([[0], np.cumsum(used.sum(axis=-1))])
        mix = sparse.csr_array((weights[used], entries[used], starts), shape=(len(starts) - 1, self.size))
        # `mix @ self.terms` would take time in proportion to all the quantities, however few of them are summed.
        picked = self._terms_of(mix.indices)
        data = picked.data * mix.data.repeat(np.diff(picked.indptr))
        terms = sparse.csr_array((data, picked.indices, picked.indptr[starts]), (mix.shape[0], picked.shape[1]))
        terms.sum_duplicates()
        constant = mix @ self.constant.ravel()
        for k in with_big_m(terms):
            summed = slice(*starts[k : k + 2])
            keep_constants(mix.data[summed] * self.constant.flat[mix.indices[summed]], constant[k])
        return Linear(terms, constant.reshape(entries.shape[:-1]))

    def sum(self, axis: Axes = None, *, keepdims: bool = False) -> Linear:
        axes = normalize_axis_tuple(range(self.ndim) if axis is None else axis, self.ndim)
        kept = [k for k in range(self.ndim) if k not in axes]
        shape = (*(self.shape[k] for k in kept), prod(self.shape[k] for k in axes))
        total = self._weighted_sums(self._entries.transpose(*kept, *axes).reshape(shape), np.ones(1))
        return total.reshape([1 if k in axes else n for k, n in enumerate(self.shape)]) if keepdims else total

    def mean(self, axis: Axes = None, *, keepdims: bool = False) -> Linear:
        total = self.sum(axis, keepdims=keepdims)
        return total / (self.size / total.size) if total.size else total

    def cumsum(self, axis: int | None = None) -> Linear:
        if axis is None:
            return self.ravel().cumsum(0)
        along = np.moveaxis(self._entries, axis, -1)
        totals = self._weighted_sums(along[..., None, :], np.tri(along.shape[-1]))
        return totals._take(np.moveaxis(totals._entries, -1, axis))

    def __matmul__(self, other: ArrayLike) -> Linear:
        entries, weights = _paired(self._entries, _factor(other))
        return self._weighted_sums(entries, weights)

    def __rmatmul__(self, other: ArrayLike) -> Linear:
        weights, entries = _paired(_factor(other), self._entries)
        return self._weighted_sums(entries, weights)

    def __add__(self, other: Linear | ArrayLike) -> Linear:
        if not isinstance(other, Linear):
            return self._plus(_numbers(other))
        left, right = self._beside(other.constant), other._beside(self.constant)
        width = max(left.terms.shape[1], right.terms.shape[1])
        return Linear(widened(left.terms, width) + widened(right.terms, width), left.constant)._plus(right.constant)

    def _plus(self, numbers: Floats) -> Linear:
        spread = self._beside(numbers)
        total, numbers = np.broadcast_arrays(spread.constant + numbers, numbers)
        for k in with_big_m(spread.terms):
            keep_constants((spread.constant.flat[k], numbers.flat[k]), total.flat[k])
        return Linear(spread.terms, total)

    def __mul__(self, other: ArrayLike) -> Linear:
        factor = _factor(other)
        terms, constant = self._beside(factor).terms, self.constant * factor
        scale = np.repeat(np.broadcast_to(factor, constant.shape), np.diff(terms.indptr))
        return Linear(
            sparse.csr_array((terms.data * scale, terms.indices, terms.indptr), terms.shape, copy=True), constant
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Linear:
        return Linear(-self.terms, -self.constant)

    def __pos__(self) -> Linear:
        return self

    def __sub__(self, other: Linear | ArrayLike) -> Linear:
        return self + -(other if isinstance(other, Linear) else _numbers(other))

    def __rsub__(self, other: ArrayLike) -> Linear:
        return -self + other

    def __truediv__(self, other: ArrayLike) -> Linear:
        divisor = _factor(other)
        if not divisor.all():
            raise ZeroDivisionError("an expression is divided by zero")
        return self * (1 / divisor)

    def _compare(self, other: Linear | ArrayLike, *, at_least: bool, at_most: bool) -> Constraints:
        within_limit(prod(_common_shape(self, other)), "rows", limits.RULE_ROWS)
        difference = self - other if isinstance(other, Linear) else self._plus(-_numbers(other, finite=False))
        rows, limit = difference.terms.copy(), 0.0 - difference.constant
        rows.sum_duplicates()
        rows.eliminate_zeros()
        lower = limit.flatten() if at_least else np.full(limit.size, -np.inf)
        upper = limit.flatten() if at_most else np.full(limit.size, np.inf)
        if not (np.isfinite(rows.data).all() and (lower < np.inf).all() and (upper > -np.inf).all()):
            raise ValueError("a constraint has an infinite coefficient, or asks for an infinite amount")
        return Constraints(rows, lower, upper)

    def __le__(self, other: Linear | ArrayLike) -> Constraints:
        return self._compare(other, at_least=False, at_most=True)

    def __ge__(self, other: Linear | ArrayLike) -> Constraints:
        return self._compare(other, at_least=True, at_most=False)

    def __eq__(self, other: Linear | ArrayLike) -> Constraints:  # type: ignore[override]
        return self._compare(other, at_least=True, at_most=True)

    __lt__ = __gt__ = _refusing("a strict inequality is not a linear constraint; use <= or >=")
    __ne__ = _refusing("!= is not a linear constraint; use <=, >= or ==")
    __abs__ = _refusing("abs is not linear; write abs(x) <= b as x <= b and x >= -b")
    __pow__ = __rpow__ = _refusing("a power of an expression is not linear")
    __rtruediv__ = _refusing("dividing by an expression is not linear")
    max = min = _refusing("max and min are not linear; compare the whole array, which limits each entry")
    __bool__ = __float__ = _refusing("an expression has no value until there is a plan; yield a constraint on it")
    __array__ = _refusing("an array of numbers cannot hold expressions; join a list of them with sum() or np.stack")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """NumPy calls this where its array or scalar stands on the left of an operator."""
        if "out" in options:
            raise TypeError("an array of numbers cannot hold expressions; write a = a + x, not a += x")
        if method != "__call__" or options or ufunc.__name__ not in _OPERATORS:
            raise TypeError(f"np.{ufunc.__name__} of an expression is not linear")
        direct, reflected = _OPERATORS[ufunc.__name__]
        return getattr(self, direct)(*inputs[1:]) if inputs[0] is self else getattr(self, reflected)(inputs[0])

    def __array_function__(self, function: Callable[..., Any], _: object, args: Any, options: Any) -> Any:
        """NumPy calls this for `np.sum(x)` and its like."""
        name = function.__name__
        if name in ("sum", "mean", "cumsum", "reshape", "ravel", "transpose"):
            return getattr(self, name)(*args[1:], **options)
        if name in ("stack", "concatenate"):
            return self._joined(args[0], lambda entries: function(entries, *args[1:], **options))
        raise TypeError(f"np.{name} does not take expressions; use indexing, sum, cumsum, +, -, * and @")

    def _joined(self, parts: Sequence[Any], join: Callable[[list[Ints]], Ints]) -> Linear:
        width = max(part.terms.shape[1] for part in parts if isinstance(part, Linear))
        parts = [Linear(sparse.csr_array((1, width)), 0.0) + part for part in parts]
        terms = sparse.vstack([part.terms for part in parts], format="csr")
        whole = Linear(terms, np.concatenate([part.constant.ravel() for part in parts]))
        firsts = np.cumsum([0, *(part.size for part in parts)])
        return whole._take(join([part._entries + first for part, first in zip(parts, firsts, strict=False)]))


_OPERATORS = {
    "add": ("__add__", "__radd__"),
    "subtract": ("__sub__", "__rsub__"),
    "multiply": ("__mul__", "__rmul__"),
    "divide": ("__truediv__", "__rtruediv__"),
    "matmul": ("__matmul__", "__rmatmul__"),
    "negative": ("__neg__", "__neg__"),
    "less_equal": ("__le__", "__ge__"),
    "greater_equal": ("__ge__", "__le__"),
    "equal": ("__eq__", "__eq__"),
    "less": ("__lt__", "__gt__"),
    "greater": ("__gt__", "__lt__"),
    "not_equal": ("__ne__", "__ne__"),
}


def widened(rows: sparse.csr_array, width: int) -> sparse.csr_array:
    """Rows that were made before further variables were declared, over those too."""
    if rows.shape[1] >= width:
        return rows
    return sparse.csr_array((rows.data, rows.indices, rows.indptr), shape=(rows.shape[0], width))


def within_limit(count: int | np.integer, what: str, most: int) -> None:
    """Refuse what a rule is about to build, before the memory is taken."""
    if count > most:
        raise ValueError(f"{count:,} {what} are more than the limit of {most:,}")


def _common_shape(*arrays: Any) -> tuple[int, ...]:
    one, other = (array.shape if isinstance(array, Linear) else np.shape(array) for array in arrays)
    try:
        return np.broadcast_shapes(one, other)
    except ValueError:
        raise ValueError(f"the shapes {one} and {other} could not be broadcast together") from None


def _numbers(value: object, *, finite: bool = True) -> Floats:
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "biuf":
        raise TypeError(f"expected numbers or expressions, found {reprlib.repr(value)}")
    if np.isnan(numbers).any():
        raise ValueError("a number is NaN")
    if finite and np.isinf(numbers).any():
        raise ValueError("a number is infinite, which only the limit of a constraint may be")
    return numbers.astype(float, copy=False)


def _factor(value: object) -> Floats:
    if isinstance(value, Linear):
        raise TypeError("a product or a quotient of two expressions is not linear")
    return _numbers(value)


def _paired(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two sides of `left @ right`, arranged so that it is the sum of their product over the last axis."""
    if not left.ndim or not right.ndim or left.shape[-1] != right.shape[-min(2, right.ndim)]:
        raise ValueError(f"the shapes {left.shape} and {right.shape} do not fit for @")
    if right.ndim == 1:
        return left, right
    right = right.swapaxes(-1, -2)
    return (left, right) if left.ndim == 1 else (left[..., None, :], right[..., None, :, :])
