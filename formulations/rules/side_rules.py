"""The user's side rules as rows over the planning variables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from formulations.solvers.linear import ABSENT, Role
from instances import InputError
from instances.side_rules import Quantities, SideRules
from instances.terminal import Bools, Floats, Ints

if TYPE_CHECKING:
    from formulations.rules.planning import Planning

_WIDEST = 1e16  # between a row's coefficients: once it is scaled, a solver would take a smaller one for zero


def quantity_map(planning: Planning) -> sparse.csr_array:
    """[quantity, variable]: the user's quantities, in the user's units, over the planning variables.

    A quantity with no variable is 0 in every plan of this model, whether `bounds`, `yard` or `runs` left it out.
    """
    quantities, unit = Quantities(planning.terminal), planning.unit
    index = quantities.index
    terms = (
        (index["held"], planning.held, 1.0),
        (index["changeovers"][..., None], planning.left, 1.0),
        (index["hours"], planning.hours, 1.0),
        (index["stock"], planning.stock, unit),
        (index["waiting"], planning.waiting, unit),
        (index["owed"], planning.owed, unit),
    )
    flat = [[part.ravel() for part in np.broadcast_arrays(*term)] for term in terms]
    row, variable, value = map(np.concatenate, zip(*flat, strict=True))
    real = variable != ABSENT
    return sparse.csr_array((value[real], (row[real], variable[real])), shape=(quantities.size, planning.size))


def obey_side_rules(planning: Planning, rules: SideRules) -> Ints:
    """Add a row for each of the rules' rows that some plan could break, and return their positions.

    A row with no variable left is thus there only if no plan meets it, and it then makes the model infeasible.
    """
    rows = sparse.csr_array(rules.rows @ planning.quantities)
    rows.eliminate_zeros()
    most, binary = _ranges(planning)
    highest, lowest = rows.maximum(0) @ most, rows.minimum(0) @ most
    lower = np.where(rules.lower > lowest, rules.lower, -np.inf)
    upper = np.where(rules.upper < highest, rules.upper, np.inf)
    needed = np.isfinite(lower) | np.isfinite(upper)

    terms = rows.tocoo()
    row, variable, value = terms.row, terms.col, terms.data
    value, upper = _without_big_m(row, value, binary[variable] & np.isinf(lower)[row], most[variable], upper)
    value, lower = _without_big_m(row, -value, binary[variable] & np.isinf(upper)[row], most[variable], -lower)
    value, lower = -value, -lower

    least, greatest = _extremes(row, value, len(needed))
    if len(wide := np.flatnonzero(needed & (greatest > _WIDEST * least))):
        raise InputError(
            f"side rule {rules.names[rules.rule[wide[0]]]}: the coefficients of one constraint lie more than "
            f"{_WIDEST:g} times apart, which no solver can weigh"
        )
    scale = 10.0 ** -np.round((np.log10(least) + np.log10(greatest)) / 2)
    # A side far out of reach stays out of reach, but comes near enough for a solver not to take it for infinity.
    lower, upper = np.minimum(lower * scale, 2 * highest * scale + 1), np.maximum(upper * scale, 2 * lowest * scale - 1)
    index = planning.model.rows("rule", "rule", needed, lower=lower, upper=upper, role=Role.GENERAL)
    planning.model.add(index[row], variable, value * scale[row])
    return index


def _ranges(planning: Planning) -> tuple[Floats, Bools]:
    """For each variable that a rule can name: the most that it is in any plan, and whether it is always 0 or 1."""
    bounds, unit = planning.bounds, planning.unit
    most = np.zeros(planning.size + 1)  # The last place takes what is written to ABSENT.
    most[planning.hours] = planning.terminal.period_hours[:, None, None]
    most[planning.stock] = bounds.stock / unit
    most[planning.waiting] = bounds.arrived / unit
    most[planning.owed] = bounds.ordered / unit
    binary = np.zeros(len(most), dtype=bool)
    binary[planning.held] = binary[planning.left] = True
    return np.where(binary, 1.0, most)[:-1], binary[:-1]


def _without_big_m(row: Ints, value: Floats, binary: Bools, most: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Shrink the binaries' coefficients in rows that are at most `upper`, as in `tonnes <= 1e9 * held`.

    No plan exceeds a row's side by more than some excess. A binary that lowers the row by that much or more, in one
    of its two states, leaves the row slack in that state, so any coefficient from the excess up allows the same plans.
    """
    excess = np.bincount(row, np.maximum(value, 0.0) * most, len(upper)) - upper
    enough = np.maximum(excess, _extremes(row, value, len(upper))[0])[row]
    shrunk = np.where(binary & np.isfinite(upper)[row], np.clip(value, -enough, enough), value)
    return shrunk, upper - np.bincount(row, np.maximum(value - shrunk, 0.0), len(upper))


def _extremes(row: Ints, value: Floats, rows: int) -> tuple[Floats, Floats]:
    """The least and the greatest size of a coefficient in each row, and 1 for a row with none."""
    least, greatest = np.full(rows, np.inf), np.zeros(rows)
    np.minimum.at(least, row, np.abs(value))
    np.maximum.at(greatest, row, np.abs(value))
    return np.where(greatest > 0, least, 1.0), np.where(greatest > 0, greatest, 1.0)
