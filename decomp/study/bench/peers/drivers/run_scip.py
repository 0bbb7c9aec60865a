"""SCIP on a model file."""

from __future__ import annotations

from typing import Any

import pyscipopt
from exchange import Exchange, serve
from pyscipopt import SCIP_EVENTTYPE, SCIP_STAGE


class Reporter(pyscipopt.Eventhdlr):
    def __init__(self, exchange: Exchange, solver: Any, variables: list[Any]) -> None:
        self.exchange, self.solver, self.variables = exchange, solver, variables

    def eventinit(self) -> None:
        self.solver.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND | SCIP_EVENTTYPE.NODEEVENT | SCIP_EVENTTYPE.LPEVENT, self)

    def eventexec(self, event: Any) -> None:
        if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            self.solution()
        elif self.solver.getStage() == SCIP_STAGE.SOLVING:
            self.exchange.bound(self.solver.getDualbound())

    def solution(self) -> None:
        best = self.solver.getBestSol()
        values = [0.0 if variable is None else self.solver.getSolVal(best, variable) for variable in self.variables]
        self.exchange.solution(values, self.solver.getSolObjVal(best))


def solve(exchange: Exchange, solver: Any, *files: str) -> None:
    solver.hideOutput()
    for name in files:
        solver.readProblem(str(exchange.folder / name))
    named = {variable.name: variable for variable in solver.getVars()}
    variables = [named.get(name) for name in exchange.order["names"]]
    if "start" in exchange.arrays:
        start = solver.createSol()
        for variable, value in zip(variables, exchange.arrays["start"].tolist(), strict=True):
            if variable is not None and value:
                solver.setSolVal(start, variable, value)
        solver.addSol(start)
    reporter = Reporter(exchange, solver, variables)
    solver.includeEventhdlr(reporter, "reporter", "")
    solver.setParam("randomization/randomseedshift", exchange.order["seed"] % 2**30)
    solver.setParam("limits/gap", exchange.order["gap"])
    solver.setParam("limits/time", exchange.remaining)
    solver.optimize()

    if solver.getNSols():
        reporter.solution()
    if solver.getStatus() in ("infeasible", "inforunbd"):  # no cost is negative
        exchange.tell(infeasible=True)
    elif solver.getStage() in (SCIP_STAGE.SOLVING, SCIP_STAGE.SOLVED):
        exchange.bound(solver.getDualbound())


if __name__ == "__main__":
    serve(
        lambda exchange: solve(exchange, pyscipopt.Model(), "model.mps"),
        lambda: f"via PySCIPOpt {pyscipopt.__version__}",
    )
