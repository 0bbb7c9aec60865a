"""SCIP's separator for the cuts on the yard. They hold no period plan, so pricing is unchanged."""

from __future__ import annotations

from typing import Any

import pyscipopt
from pyscipopt import SCIP_RESULT

from decomp.bnp.master import Master
from decomp.run import Run
from formulations.cuts import separate
from formulations.solvers.scip import guarded


class YardCuts(pyscipopt.Sepa):
    def __init__(self, run: Run, master: Master) -> None:
        self.run, self.master, self.scip = run, master, master.scip

    @guarded({"result": SCIP_RESULT.DIDNOTRUN})
    def sepaexeclp(self) -> dict[str, Any]:
        master, model = self.master, self.scip.model
        with self.run.statistics.timing("cuts"):
            cuts = separate(master.planning, master.values())
            for k in range(cuts.rows.shape[0]):
                span = slice(cuts.rows.indptr[k], cuts.rows.indptr[k + 1])
                # A cut names only piles that hold ore in the LP, so one priced in later has no term to miss.
                row = model.createEmptyRowSepa(self, "yard", lhs=None, rhs=cuts.upper[k], local=False)
                model.cacheRowExtensions(row)
                for variable, coefficient in master.terms(cuts.rows.indices[span], cuts.rows.data[span]):
                    model.addVarToRow(row, variable, coefficient)
                model.flushRowExtensions(row)
                model.addCut(row, forcecut=True)
                model.releaseRow(row)
            self.run.statistics.cuts += len(cuts.upper)
        return {"result": SCIP_RESULT.SEPARATED if len(cuts.upper) else SCIP_RESULT.DIDNOTFIND}
