"""The user's side rules as variables, costs and rows of a model."""

import numpy as np
from scipy import sparse

from formulations.solvers.linear import ABSENT, LinearModel, Role
from instances import InputError
from instances.side_rules import Quantities, SideRules
from instances.side_rules.big_m import exact_sums, extremes
from instances.side_rules.quantities import ORE
from instances.stays import MOORED
from instances.terminal import Bools, Floats, Ints

_WIDEST = 1e16  # between a row's coefficients: once it is scaled, a solver would take a smaller one for zero
_BIGGEST_M = 1e9  # an integer's coefficient over the range of the other terms, which a solver's tolerance would swallow


def declare_variables(model: LinearModel, rules: SideRules) -> None:
    """Each array of a rule's own variables is a block, whose values a plan stores."""
    for own in rules.variables:
        every = np.ones(own.lower.shape or 1, dtype=bool)
        axes = "index " * every.ndim
        model.variables(own.key, axes, every, lower=own.lower, upper=own.upper, integer=own.integer, stored=True)


def pay_side_rules(model: LinearModel, rules: SideRules, quantities: sparse.csr_array) -> None:
    for cost in rules.costs.values():
        terms = sparse.csr_array(cost.terms @ quantities)
        model.add_cost(terms.indices, terms.data)
        model.offset += float(cost.constant)


def quantity_map(quantities: Quantities, model: LinearModel, lot: float, size: int) -> sparse.csr_array:
    """[quantity, variable]: each of the user's arrays is the block of its name, in the user's units.

    A quantity with no variable is 0 in every plan of this model. A subarea changes over when any product has left it.
    """
    terms = []
    for name, positions in quantities.index.items():
        if name == MOORED and not positions.size:
            continue
        block, positions = model.block("left" if name == "changeovers" else name).index, np.atleast_1d(positions)
        there = np.nonzero(block != ABSENT)
        terms.append(
            (positions[there[: positions.ndim]], block[there], np.full(len(there[0]), lot if name in ORE else 1.0))
        )
    row, variable, value = map(np.concatenate, zip(*terms, strict=True))
    return sparse.csr_array((value, (row, variable)), shape=(quantities.size, size))


def obey_side_rules(model: LinearModel, rules: SideRules, quantities: sparse.csr_array) -> Ints:
    """Add a row for each of the rules' rows that some plan could break, and return their positions.

    A row with no variable left is thus there only if no plan meets it, and it then makes the model infeasible.
    """
    rows = sparse.csr_array(rules.rows @ quantities)
    rows.eliminate_zeros()
    most, whole = model.most(), model.variables_of(lambda block: block.integer or block.role is Role.ALLOCATION)
    binary = whole & (most <= 1)
    too_high, too_low = _excess(rows, rules.upper, most, binary), _excess(-rows, -rules.lower, most, binary)
    lower, upper = np.where(too_low > 0, rules.lower, -np.inf), np.where(too_high > 0, rules.upper, np.inf)
    needed = np.isfinite(lower) | np.isfinite(upper)

    rows, upper = _without_big_m(rows, upper, np.where(np.isinf(lower), too_high, np.inf), binary)
    rows, lower = _without_big_m(-rows, -lower, np.where(np.isinf(upper), too_low, np.inf), binary)
    rows, lower = -rows, -lower

    least, greatest = extremes(rows)
    for wide, cause in (
        (greatest > _WIDEST * least, f"the coefficients of one constraint lie more than {_WIDEST:g} times apart"),
        (_dwarfed(rows, most, whole), f"a big M is more than {_BIGGEST_M:g} times the other terms of its constraint"),
    ):
        if (needed & wide).any():
            name = rules.names[rules.rule[(needed & wide).argmax()]]
            raise InputError(f"side rule {name}: {cause}, which no solver can weigh")

    # A side far out of reach stays out of reach, but comes near enough for a solver not to take it for infinity.
    scale = 10.0 ** -np.round((np.log10(least) + np.log10(greatest)) / 2)
    highest, lowest = scale * (rows.maximum(0) @ most), scale * (rows.minimum(0) @ most)
    lower, upper = np.minimum(lower * scale, 2 * highest + 1), np.maximum(upper * scale, 2 * lowest - 1)
    index = model.rows("rule", "rule", needed, lower=lower, upper=upper, role=Role.GENERAL)
    terms = rows.tocoo()
    model.add(index[terms.row], terms.col, terms.data * scale[terms.row])
    return index


def _excess(rows: sparse.csr_array, upper: Floats, most: Floats, binary: Bools) -> Floats:
    """[row]: the most by which a plan could exceed `upper`. The binaries come off first, so that a big M cancels."""
    rising = rows.maximum(0)
    room = exact_sums(-rising, binary, upper)
    return np.where(np.isfinite(upper), rising @ np.where(binary, 0.0, most), 0.0) - room


def _without_big_m(
    rows: sparse.csr_array, upper: Floats, excess: Floats, binary: Bools
) -> tuple[sparse.csr_array, Floats]:
    """Shrink the binaries' coefficients in rows that are at most `upper`, as in `tonnes <= 1e9 * held`.

    A binary that lowers a row by its excess or more, in one of its two states, leaves the row slack in that state.
    So any coefficient from the excess up allows the same plans, if the room that is left in the other state stays.
    """
    least = np.minimum(extremes(rows)[0], 1.0)  # so that an excess which is mere rounding does not become a limit
    enough = np.where(np.isfinite(upper), np.maximum(excess, least), np.inf).repeat(np.diff(rows.indptr))
    shrunk = rows.copy()
    shrunk.data = np.where(binary[rows.indices], np.clip(rows.data, -enough, enough), rows.data)
    room = exact_sums(-rows.maximum(0), binary, upper)
    changed = (shrunk != rows).sum(axis=1) > 0
    return shrunk, np.where(changed, room + shrunk.maximum(0) @ binary, upper)


def _dwarfed(rows: sparse.csr_array, most: Floats, whole: Bools) -> Bools:
    """[row]: whether it has terms that together count for nothing beside an integer's coefficient."""
    terms = abs(rows).tocoo()
    largest = np.zeros(rows.shape[0])
    np.maximum.at(largest, terms.row, terms.data * whole[terms.col])
    is_big_m = whole[terms.col] & (terms.data * _BIGGEST_M >= largest[terms.row])
    reach = np.where(np.isfinite(most), np.maximum(most, 1.0), 1.0)
    others = np.bincount(terms.row, ~is_big_m * terms.data * reach[terms.col], len(largest))
    return (others > 0) & (largest > _BIGGEST_M * others)
