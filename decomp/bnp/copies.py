"""One model for several scenarios: each has a copy of its own, and all have the shared blocks in common."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from formulations.solvers.linear import Matrix
from instances.terminal import Bools, Ints


class Copies:
    """The first scenario's variables and rows keep their positions, and the others' own follow."""

    def __init__(self, model: Matrix, shared: Bools, probabilities: Sequence[float]) -> None:
        shared_rows = abs(model.rows) @ ~shared == 0
        self.variables, self.variable_origin, self.scenario = _copied(shared, len(probabilities))
        self.rows, self.row_origin, _ = _copied(shared_rows, len(probabilities))

        origin, row_origin, own_rows = self.variable_origin, self.row_origin, model.rows[~shared_rows]
        weight = np.where(shared[origin], 1.0, np.array(probabilities)[self.scenario])
        rows = [self.of_scenario(own_rows if k else model.rows, k) for k in range(len(probabilities))]
        self.matrix = Matrix(
            cost=model.cost[origin] * weight,
            lower=model.lower[origin],
            upper=model.upper[origin],
            integer=model.integer[origin],
            rows=sparse.vstack(rows, format="csr"),
            row_lower=model.row_lower[row_origin],
            row_upper=model.row_upper[row_origin],
            offset=model.offset,
        )
        """Its objective is the expected cost."""

    def of_scenario(self, rows: sparse.csr_array, scenario: int) -> sparse.csr_array:
        """Rows over the model's variables, as rows over one scenario's."""
        terms = rows.data, self.variables[scenario][rows.indices], rows.indptr
        return sparse.csr_array(terms, shape=(rows.shape[0], len(self.variable_origin)))


def _copied(shared: Bools, scenarios: int) -> tuple[Ints, Ints, Ints]:
    """[scenario, original]: where its copy is. Then for each copy its original, and its first scenario."""
    own, later = np.flatnonzero(~shared), np.arange(1, scenarios)
    position = np.tile(np.arange(len(shared)), (scenarios, 1))
    position[1:, own] = len(shared) + np.arange(len(later) * len(own)).reshape(len(later), len(own))
    origin = np.append(position[0], np.tile(own, len(later)))
    return position, origin, np.append(np.zeros_like(position[0]), later.repeat(len(own)))
