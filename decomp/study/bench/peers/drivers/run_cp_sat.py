"""CP-SAT on a matrix of whole numbers, with intervals that must not overlap."""

from __future__ import annotations

from typing import Any

import numpy as np
import ortools
from exchange import Exchange, serve
from ortools.sat.python import cp_model

_START_SHARE = 0.2  # of the time, at most, for fitting the warm start to the grid


class Reporter(cp_model.CpSolverSolutionCallback):
    def __init__(self, exchange: Exchange) -> None:
        super().__init__()
        self.exchange = exchange

    def on_solution_callback(self) -> None:
        self.exchange.solution(list(self.response_proto.solution), self.objective_value)


def build(arrays: dict[str, Any], lower: Any, upper: Any) -> tuple[Any, list[Any]]:
    model = cp_model.CpModel()
    x = [model.new_int_var(int(low), int(high), "") for low, high in zip(lower, upper, strict=True)]
    starts, columns, data = arrays["indptr"], arrays["indices"].tolist(), arrays["data"].astype(np.int64).tolist()
    for k, (low, high) in enumerate(zip(arrays["row_lower"], arrays["row_upper"], strict=True)):
        span = slice(starts[k], starts[k + 1])
        total = cp_model.LinearExpr.weighted_sum([x[j] for j in columns[span]], data[span])
        model.add_linear_constraint(total, int(max(low, -(2**60))), int(min(high, 2**60)))
    intervals = [model.new_interval_var(x[start], x[size], x[end], "") for start, size, end in arrays["intervals"]]
    for group in np.unique(arrays["apart"][:, 0]):
        model.add_no_overlap([intervals[k] for k in arrays["apart"][arrays["apart"][:, 0] == group, 1]])
    model.minimize(cp_model.LinearExpr.weighted_sum(x, arrays["cost"].tolist()))
    return model, x


def new_solver(exchange: Exchange, seconds: float) -> Any:
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers, parameters.random_seed = exchange.order["threads"], exchange.order["seed"]
    parameters.relative_gap_limit, parameters.max_time_in_seconds = exchange.order["gap"], seconds
    # With few workers the default search leaves most rows out of its LP, and this model is mostly an LP.
    parameters.linearization_level = 2
    parameters.subsolvers.append("max_lp")
    return solver


def solve(exchange: Exchange) -> None:
    arrays, reporter = exchange.arrays, Reporter(exchange)
    model, x = build(arrays, arrays["lower"], arrays["upper"])
    if "start_upper" in arrays:
        # A hint works best if it is a whole solution, so one is first sought among the start's own yard and routes.
        near, _ = build(arrays, arrays["start_lower"], arrays["start_upper"])
        solver = new_solver(exchange, _START_SHARE * exchange.remaining)
        if solver.solve(near, reporter) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            for variable, value in zip(x, solver.response_proto.solution, strict=True):
                model.add_hint(variable, value)
    solver = new_solver(exchange, exchange.remaining)
    solver.best_bound_callback = exchange.bound
    status = solver.solve(model, reporter)
    if status == cp_model.MODEL_INVALID:
        raise SystemExit(f"CP-SAT refuses the model: {model.validate()[:200]}")
    if status == cp_model.INFEASIBLE:
        exchange.tell(infeasible=True)
    else:
        exchange.bound(solver.best_objective_bound)


if __name__ == "__main__":
    serve(solve, lambda: ortools.__version__)
