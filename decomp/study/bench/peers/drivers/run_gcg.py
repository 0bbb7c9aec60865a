"""GCG on a model file and its decomposition by period."""

from __future__ import annotations

import pygcgopt
import run_scip
from exchange import Exchange, serve
from pyscipopt import SCIP_EVENTTYPE


class MasterReporter(run_scip.Reporter):
    """While columns are generated, only the master has events at which to ask for the bound."""

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.VARADDED | SCIP_EVENTTYPE.NODEFOCUSED, self)


def solve(exchange: Exchange) -> None:
    solver = pygcgopt.Model()
    master, reporter = solver.getMasterProb(), MasterReporter(exchange, solver, [])
    master.includeEventhdlr(reporter, "reporter", "")
    run_scip.solve(exchange, solver, "model.mps", "model.dec")


def version() -> str:
    pygcgopt.Model().getStage()  # beside a PySCIPOpt that it was not built for, PyGCGOpt imports and then crashes
    return f"via PyGCGOpt {pygcgopt.__version__}"


if __name__ == "__main__":
    serve(solve, version)
