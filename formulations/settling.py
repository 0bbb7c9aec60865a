"""The values of the side rules' own variables, for a plan whose yard and tasks are given."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.plan import Plan
from formulations.rules.side_rules import declare_variables, obey_side_rules, pay_side_rules
from formulations.solvers.highs import Highs
from formulations.solvers.linear import LinearModel
from instances import Terminal

_EXACT = {"primal_feasibility_tolerance": 1e-9, "mip_feasibility_tolerance": 1e-9, "mip_max_nodes": 200}


def settled(terminal: Terminal, plan: Plan, budget: Budget) -> Plan | None:
    """The plan with the cheapest values that a small MIP finds, or None if it finds none that obey the rules.

    The rules are held exactly if they can be, and else to what the checker allows a plan with rounded hours.
    """
    if terminal.rules is None or not any(own.lower.size for own in terminal.rules.variables):
        return plan
    quantities = plan.quantities(terminal)
    for rounded in (False, True):
        rules, model = terminal.rules.window(terminal, slice(0), quantities, rounded=rounded), LinearModel()
        declare_variables(model, rules)
        themselves = sparse.eye_array(model.variable_count, format="csr")
        obey_side_rules(model, rules, themselves)
        pay_side_rules(model, rules, themselves)
        matrix = model.matrix()
        mip = Highs(replace(matrix, cost=matrix.cost / (np.max(matrix.cost) or 1.0), offset=0.0), **_EXACT)
        if mip.solve(budget):
            return replace(plan, variables={block.name: mip.values[block.index] for block in model.variable_blocks})
    return None
