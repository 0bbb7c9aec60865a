"""The restricted master as it stands when the root's column generation ends, as an LP that any solver can confirm."""

import math
from contextlib import closing, suppress
from dataclasses import replace
from typing import NamedTuple

from decomp.api import prepare
from decomp.bnp.components import Components
from decomp.bnp.master import Master
from decomp.bnp.root import solve_root
from decomp.bnp.stays.columns import StayColumn
from decomp.bnp.tree.nodes import OpenNode, Proof
from decomp.bnp.tree.search import TreeSearch
from decomp.run import Run
from formulations.budget import OutOfTime
from formulations.names import Names, legal_labels
from formulations.solvers.linear import Matrix
from instances import Instance


class RootMaster(NamedTuple):
    """An LP with a name for each variable and row. Costs are in the user's money."""

    matrix: Matrix
    variables: list[str]
    rows: list[str]
    value: float
    """The optimum that column generation ended with. It is a lower bound on the cost of any plan."""
    cap: float
    """Prices of a lot or a changeover above this are cut down to it. It is infinite if there are none."""


class NoRootMaster(Exception):
    """Column generation did not end with an optimum. The message says why."""


def root_master(instance: Instance, *, time_limit: float | None = None, textbook: bool = False) -> RootMaster:
    """Generate columns and cuts at the root, with no primal heuristic, until there are no more."""
    alone = {"root_only": True, "threads": 1, "heuristics": (), "warm_start": "none"}
    run = prepare(instance, "bnp", [], None, (), time_limit=time_limit, textbook=textbook, **alone)
    while (master := _final_master(run)) is None:
        if run.budget.expired():
            raise NoRootMaster("column generation did not end within the time limit")
        if (scale := run.ledger.better_scale()) is None:
            raise NoRootMaster("the root's LP was not solved")
        run.ledger.rescale(scale)
    assert run.root is not None
    matrix, variables, rows = master.restricted()
    unit, cap = run.ledger.scale
    variable_names, row_names = _names(master)
    return RootMaster(
        replace(matrix.relaxed(), cost=matrix.cost * unit, offset=matrix.offset * unit),
        [variable_names[k] for k in variables],
        [*(row_names[k] for k in rows), *(f"cut({k + 1})" for k in range(len(master.cuts)))],
        run.root.value * unit,
        cap,
    )


def _final_master(run: Run) -> Master | None:
    components = Components(run, {})
    with closing(components.pricers), suppress(OutOfTime):
        search = TreeSearch(run, components)
        if solve_root(search.generation, lambda: None) is not None:
            return search.master
        if not run.over():
            # The columns so far allow no solution, and only SCIP prices with the proof of that.
            proof = Proof([OpenNode(0.0)])
            search.search(proof, proof.deal(1, math.inf)[0], lambda: False)
            if proof.bound == math.inf and run.ledger.plan is None:
                raise NoRootMaster("the root shows that the terminal has no plan")
            search.generation.begin_root()
            if solve_root(search.generation, lambda: None) is not None:
                return search.master
    return None


def _names(master: Master) -> tuple[list[str], list[str]]:
    """For all variables and rows of a master with one scenario, whether or not they are in use."""
    names = Names(master.planning)
    places = {stretch.convexity_row: f"t{stretch.period + 1},{stretch.number + 1}" for stretch in master.stretches}
    ships = legal_labels(master.planning.terminal.ships)
    columns = [
        f"stay({ships[column.stay.ship]},{k})"
        if isinstance(column, StayColumn)
        else f"column({places[column.convexity_row]},{k})"
        for k, column in enumerate(master.columns, 1)
    ]
    return [*names.variables, *columns], [*names.rows, *(f"convexity({place})" for place in places.values())]
