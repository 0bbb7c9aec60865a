"""Reads the answers of plug-ins, and believes nothing."""

import reprlib
from typing import Any

import numpy as np
from scipy import sparse

from decomp.plugins.node import Node
from formulations.cuts.point import WHOLE
from formulations.solvers.linear import Cuts
from instances import NONE, Solution
from instances.side_rules import Constraints, Linear, Quantities
from instances.terminal import Floats, Ints


class Fault(Exception):
    """What is wrong with an answer, as the end of a sentence about the plug-in."""


def read_route_values(answer: Any, like: Floats) -> Floats:
    point = _array(answer)
    if point.shape != like.shape or not np.isfinite(point).all():
        raise Fault(f"returned {reprlib.repr(answer)}, not finite route values of shape {like.shape}")
    return np.maximum(point, 0.0)


def read_cuts(answer: Any, model: Quantities) -> Cuts:
    """Constraints as rows over the quantities, each with an upper side alone."""
    if not isinstance(answer, Constraints) or answer.rows.shape[1] != model.size:
        raise Fault(f"offered {reprlib.repr(answer)}, not a constraint over node.model")
    rows, upper = sparse.vstack([answer.rows, -answer.rows], format="csr"), np.append(answer.upper, -answer.lower)
    return Cuts(rows, upper)[upper < np.inf]


def read_branch(answer: Any, node: Node) -> tuple[Ints, Floats, float]:
    """The quantities and coefficients of an expression that is whole in every plan, and its fractional value."""
    if not isinstance(answer, Linear) or answer.terms.shape != (1, node.model.size):
        raise Fault(f"returned {reprlib.repr(answer)}, not one expression over node.model")
    terms = answer.terms.copy()
    terms.sum_duplicates()
    terms.eliminate_zeros()
    refuse_stays(terms.indices, node.model)
    numbers = np.append(terms.data, answer.constant)
    if node.model.tolerance[terms.indices].any() or (numbers != numbers.round()).any():
        raise Fault(
            "branched on an expression that need not be whole in a plan, so its two children would not cover the node;"
            " use whole multiples of held, changeovers and the integers of side rules"
        )
    value = (node.value(answer) - answer.constant).item()
    if abs(value - round(value)) < WHOLE / 2:
        raise Fault("branched on an expression that is whole in the LP, so one child would be the node itself")
    return terms.indices.astype(np.int64), terms.data, value


def refuse_stays(quantities: Ints, model: Quantities) -> None:
    """Stays are columns, and their pricing knows only the rows that the master was built with."""
    if model.terminal.ships and np.isin(quantities, model.index["moored"]).any():
        raise Fault("named moored in a cut or a branch, which only a side rule may")


def read_proposal(answer: Any, model: Quantities) -> Ints | Solution:
    if isinstance(answer, Solution):
        return answer
    yard, (*shape, products) = _array(answer), model.terminal.capacity.shape
    if list(yard.shape) != shape or not np.isin(yard, np.arange(NONE, products)).all():
        raise Fault(
            f"proposed {reprlib.repr(answer)}, which is neither a Solution nor a yard: an array of shape"
            f" {tuple(shape)} with a product from 0 to {products - 1}, or -1 for none"
        )
    return yard.astype(np.int64)


def _array(answer: Any) -> Floats:
    try:
        return np.array(answer, dtype=float)
    except (TypeError, ValueError):
        raise Fault(f"returned {reprlib.repr(answer)}, not an array of numbers") from None
