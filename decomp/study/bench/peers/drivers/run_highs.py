"""HiGHS on a matrix."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
from exchange import Exchange, serve


def solve(exchange: Exchange) -> None:
    order, arrays = exchange.order, exchange.arrays
    solver: Any = highspy.Highs()
    options = {"output_flag": False, "threads": order["threads"], "random_seed": order["seed"]}
    options |= {"mip_rel_gap": order["gap"], "parallel": "on" if order["threads"] > 1 else "off"}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    count = len(arrays["cost"])
    solver.passModel(
        *(count, len(arrays["row_lower"]), len(arrays["data"]), 2, 1, 0.0),  # by rows, minimising
        *(arrays[name] for name in ("cost", "lower", "upper", "row_lower", "row_upper")),
        *(arrays["indptr"].astype(np.int32), arrays["indices"].astype(np.int32), arrays["data"]),
        arrays["integer"].astype(np.int32),
    )
    if "start" in arrays:
        solver.setSolution(count, np.arange(count, dtype=np.int32), arrays["start"])
    solver.cbMipImprovingSolution.subscribe(
        lambda event: exchange.solution(event.data_out.mip_solution, event.data_out.objective_function_value)
    )
    solver.cbMipInterrupt.subscribe(lambda event: exchange.bound(event.data_out.mip_dual_bound))
    solver.setOptionValue("time_limit", exchange.remaining)
    solver.run()

    info, status, statuses = solver.getInfo(), solver.getModelStatus(), highspy.HighsModelStatus
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        exchange.solution(solver.getSolution().col_value, info.objective_function_value)
    if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):  # no cost is negative
        exchange.tell(infeasible=True)
    elif arrays["integer"].any():
        exchange.bound(info.mip_dual_bound)
    elif status == statuses.kOptimal:
        exchange.bound(info.objective_function_value)


if __name__ == "__main__":
    serve(solve, lambda: highspy.Highs().version())
