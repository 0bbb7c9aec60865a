"""A user's linear constraints on a plan, turned into sparse rows that every method and the checker read."""

from instances.side_rules.linear import Constraints, Linear
from instances.side_rules.quantities import Quantities, quantities_of, verdict_quantities
from instances.side_rules.rules import RuleSpec, SideRule, SideRules, load_rules

__all__ = [
    "Constraints",
    "Linear",
    "Quantities",
    "RuleSpec",
    "SideRule",
    "SideRules",
    "load_rules",
    "quantities_of",
    "verdict_quantities",
]
