"""SCIP's parameters for the tree, and which of them a user may change."""

import re
from collections.abc import Mapping
from typing import Any

from pyscipopt import SCIP_PARAMSETTING, Model

from instances.errors import InputError, nearest

_SAFETY = {
    # Each of these reasons from the model as it stands, and may not hold for columns and precedences still unseen.
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "misc/scaleobj": False,
    "conflict/enable": False,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "propagating/maxrounds": 0,
    "propagating/maxroundsroot": 0,
    "branching/relpscost/maxproprounds": 0,
    "branching/relpscost/probingbounds": False,
    "constraints/linear/sepafreq": 1,  # A pile that is priced in at one node needs its rows at the others too.
}
_SEARCH = {
    "nodeselection/bfs/stdpriority": 1_000_000,
    "nodeselection/bfs/maxplungedepth": 0,
    "branching/pscost/priority": 100_000,  # This rule is asked when all of ours pass.
    "lp/disablecutoff": 0,  # An LP stops at the best plan's cost. SCIP prices at its duals before it closes the node.
    "lp/presolving": False,  # It cannot be stopped, and its time grows with the square of the master.
    "separating/poolfreq": 1,
    "separating/maxcutsroot": 100_000,
    "separating/maxcuts": 100_000,
    "display/verblevel": 0,
}
_FREE = re.compile(
    r"""(nodeselection|display|randomization|cutselection|memory|visual)/.*
    | branching/(relpscost|pscost|mostinf|leastinf|random|inference)/(priority|maxdepth|maxbounddist)
    | branching/relpscost/(inititer|initcand|maxlookahead|minreliable|maxreliable|sbiterquot|sbiterofs|\w+weight)
    | branching/(scorefunc|scorefac)
    | lp/(initalgorithm|resolvealgorithm|pricing|scaling|presolving|fastmip|refactorinterval|rowrepswitch)
    | lp/(solutionpolishing|rowagelimit|colagelimit|cleanuprows|cleanuprowsroot|checkstability)
    | separating/(maxrounds|maxroundsroot|maxstallrounds|maxstallroundsroot|maxcuts|maxcutsroot|cutagelimit|poolfreq)
    | separating/(minefficacy|minefficacyroot)
    | pricing/(maxvars|maxvarsroot)""",
    re.VERBOSE,
)


def configure(model: Any, defaults: Mapping[str, Any], own: Mapping[str, Any]) -> None:
    """Set SCIP up for branch-and-price, then with these defaults, then with the user's `own` parameters."""
    for switch_off in (model.setPresolve, model.setHeuristics, model.setSeparating):
        switch_off(SCIP_PARAMSETTING.OFF)
    model.setParams({**_SAFETY, **_SEARCH, **defaults, **own})
    model.hideOutput(not own.get("display/verblevel"))


def checked(own: Mapping[str, Any]) -> dict[str, Any]:
    """The user's parameters in SCIP's types. Only those that are known to leave the bound valid are taken."""
    if not own:
        return {}
    model = Model()
    model.hideOutput()
    known, taken = model.getParams(), {}
    for name, value in own.items():
        if name not in known:
            close = nearest(name, known, likeness=0.8)
            raise InputError(f"SCIP has no parameter {name!r}" + (f"; did you mean {close!r}?" if close else ""))
        if not _FREE.fullmatch(name):
            why = "use the run's own limits" if name.startswith("limits/") else "it could make the bound false"
            raise InputError(f"SCIP's parameter {name} is refused: {why}")
        try:
            kind = type(known[name])
            taken[name] = _TRUTH[str(value).lower()] if kind is bool else kind(str(value))
            model.setParam(name, taken[name])
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"SCIP's parameter {name} cannot be {value!r}; its default is {known[name]!r}") from None
    return taken


_TRUTH = {"true": True, "1": True, "false": False, "0": False}
