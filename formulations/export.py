"""A compact formulation as an LP or MPS file for any solver, and its decomposition by period for GCG."""

from __future__ import annotations

import tempfile
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from formulations.compact import Compact
from formulations.names import Names, legal_labels
from formulations.solvers.highs import Highs
from instances import InputError, check_writable, write_atomically
from instances.io.files import PathLike
from instances.terminal import Ints

__all__ = ["write_decomposition", "write_model"]

FORMAT = "ppsfp-model/1"
_COMMENT = {".lp": "\\", ".mps": "*"}


def check_model_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _COMMENT:
        raise InputError(f"{path}: the name of a model file ends in .lp or .mps")
    check_writable(path)


def write_model(compact: Compact, path: PathLike) -> tuple[int, int]:
    """Write CPLEX's LP format or free MPS, as the path ends in .lp or .mps, and count its rows and variables."""
    check_model_path(path)
    if not len(compact.matrix.cost):
        raise InputError("the terminal has no supply, order or stock, so its model is empty")
    suffix, kept = Path(path).suffix.lower(), _rows_with_terms(compact)
    title = legal_labels([compact.planning.terminal.name or "ppsfp"])[0]
    header = (
        f"{FORMAT}: the {type(compact).__name__.lower()} formulation of {title}",
        f"Ore is counted in lots of {compact.planning.unit:g} t, time in hours, and cost as in the instance.",
    )
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, f"model{suffix}")
        if _named(compact, kept, title).writeModel(str(scratch)) == highspy.HighsStatus.kError:
            raise InputError(f"{path}: cannot be written: HiGHS failed to write the model in {folder}")
        comment = "".join(f"{_COMMENT[suffix]} {line}\n" for line in header)
        write_atomically(path, comment.encode() + scratch.read_bytes())
    return len(kept), len(compact.matrix.cost)


def _named(compact: Compact, rows: Ints, title: str) -> highspy.Highs:
    names, matrix = Names(compact), compact.matrix
    kept = replace(matrix, rows=matrix.rows[rows], row_lower=matrix.row_lower[rows], row_upper=matrix.row_upper[rows])
    solver = Highs(kept).solver
    model = solver.getLp()
    model.model_name_, model.col_names_, model.row_names_ = title, names.variables, [names.rows[k] for k in rows]
    solver.passModel(model)
    return solver


def write_decomposition(compact: Compact, path: PathLike) -> int:
    """Write GCG's .dec file, and count its blocks: one per period, with the rows that span periods in the master."""
    names, kept = Names(compact), _rows_with_terms(compact)
    rows = compact.matrix.rows[kept]
    periods = names.period[rows.indices]
    earliest, latest = (extreme.reduceat(periods, rows.indptr[:-1]) for extreme in (np.minimum, np.maximum))
    inside = earliest == latest
    blocks = [kept[inside & (latest == t)] for t in np.unique(latest[inside])]
    lines = [f"\\ {FORMAT}: a block per period", "PRESOLVED", "0", "NBLOCKS", str(len(blocks))]
    for number, block in enumerate(blocks, start=1):
        lines += [f"BLOCK {number}", *(names.rows[k] for k in block)]
    lines += ["MASTERCONSS", *(names.rows[k] for k in kept[~inside])]
    write_atomically(path, "\n".join(lines) + "\n")
    return len(blocks)


def _rows_with_terms(compact: Compact) -> Ints:
    """An empty row is a limit on equipment that nothing can use: it always holds, and some readers reject it."""
    return np.flatnonzero(np.diff(compact.matrix.rows.indptr))
