"""A model as an LP or MPS file for any solver, and a compact formulation's decomposition by period for GCG."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from formulations.compact import Compact
from formulations.conditioning import lot
from formulations.names import Names, legal_labels
from formulations.solvers.highs import Highs
from formulations.solvers.linear import Matrix
from instances import InputError, check_writable, write_atomically
from instances.io.files import PathLike
from instances.terminal import Ints, Terminal

__all__ = ["write_decomposition", "write_matrix", "write_model"]

FORMAT = "ppsfp-model/1"
_COMMENT = {".lp": "\\", ".mps": "*"}


def check_model_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _COMMENT:
        raise InputError(f"{path}: the name of a model file ends in .lp or .mps")
    check_writable(path)


def write_model(compact: Compact, path: PathLike) -> tuple[int, int]:
    """Write CPLEX's LP format or free MPS, as the path ends in .lp or .mps, and count its rows and variables."""
    names, what = Names(compact), f"the {type(compact).__name__.lower()} formulation"
    return write_matrix(
        compact.matrix, names.variables, names.rows, path, terminal=compact.planning.terminal, what=what
    )


def write_matrix(
    matrix: Matrix,
    variables: Sequence[str],
    rows: Sequence[str],
    path: PathLike,
    *,
    terminal: Terminal,
    what: str,
    notes: Sequence[str] = (),
) -> tuple[int, int]:
    """The same for any model of a terminal, given a legal name for each variable and row.

    The file's first lines say `what` the model is, and give its units and the `notes`.
    """
    check_model_path(path)
    if not len(matrix.cost):
        raise InputError("the terminal has no supply, order or stock, so its model is empty")
    if (len(set(rows)), len(set(variables))) != matrix.rows.shape:
        raise ValueError("each row and each variable needs a name of its own")
    suffix, kept = Path(path).suffix.lower(), _written_rows(matrix)
    title = legal_labels([terminal.name or "ppsfp"])[0]
    header = [
        f"{FORMAT}: {what} of {title}",
        f"Ore is counted in lots of {lot(terminal):g} t, time in hours, and cost as in the instance.",
        *(f"It obeys the side rule {name}." for name in legal_labels(terminal.rules.names if terminal.rules else ())),
        *notes,
    ]
    matrix = matrix.part(kept, np.arange(len(variables)))
    if not np.diff(matrix.rows.indptr).all():
        matrix, variables = _with_zero(matrix), [*variables, "zero"]
    solver = Highs(matrix).solver
    model = solver.getLp()
    model.model_name_, model.col_names_, model.row_names_ = title, list(variables), [rows[k] for k in kept]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, f"model{suffix}")
        if highspy.HighsStatus.kError in (solver.passModel(model), solver.writeModel(str(scratch))):
            raise InputError(f"{path}: cannot be written: HiGHS failed to write the model in {folder}")
        comment = "".join(f"{_COMMENT[suffix]} {line}\n" for line in header)
        write_atomically(path, comment.encode() + scratch.read_bytes())
    return len(kept), len(variables)


def write_decomposition(compact: Compact, path: PathLike) -> int:
    """Write GCG's .dec file, and count its blocks: one per period, with the rows that span periods in the master."""
    names, kept = Names(compact), _written_rows(compact.matrix)
    terms = compact.matrix.rows[kept].tocoo()
    earliest, latest = np.full(len(kept), compact.planning.terminal.periods), np.full(len(kept), -1)
    np.minimum.at(earliest, terms.row, names.period[terms.col])
    np.maximum.at(latest, terms.row, names.period[terms.col])
    inside = earliest == latest
    blocks = [kept[inside & (latest == t)] for t in np.unique(latest[inside])]
    lines = [f"\\ {FORMAT}: a block per period", "PRESOLVED", "0", "NBLOCKS", str(len(blocks))]
    for number, block in enumerate(blocks, start=1):
        lines += [f"BLOCK {number}", *(names.rows[k] for k in block)]
    lines += ["MASTERCONSS", *(names.rows[k] for k in kept[~inside])]
    write_atomically(path, "\n".join(lines) + "\n")
    return len(blocks)


def _written_rows(matrix: Matrix) -> Ints:
    """All rows but those with no side, and those with no terms that hold: some readers reject either kind."""
    limited = np.isfinite(matrix.row_lower) | np.isfinite(matrix.row_upper)
    idle = (np.diff(matrix.rows.indptr) == 0) & (matrix.row_lower <= 0) & (matrix.row_upper >= 0)
    return np.flatnonzero(limited & ~idle)


def _with_zero(matrix: Matrix) -> Matrix:
    """Give the rows with no terms, which no plan meets, a last variable that is fixed at 0."""
    empty = np.diff(matrix.rows.indptr) == 0
    rows = sparse.hstack([matrix.rows, sparse.csr_array(empty[:, None].astype(float))], format="csr")
    cost, lower, upper = (np.append(values, 0.0) for values in (matrix.cost, matrix.lower, matrix.upper))
    return replace(matrix, cost=cost, lower=lower, upper=upper, integer=np.append(matrix.integer, False), rows=rows)
