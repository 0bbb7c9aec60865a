"""A side rule: a cap on changeovers.

ppsfp solve port.json --rule side_rule.py:few_changeovers
ppsfp check port.json plan.json --rule side_rule.py:few_changeovers
"""

from collections.abc import Iterator

from instances.side_rules import Constraints, Quantities


def few_changeovers(model: Quantities) -> Iterator[Constraints]:
    """One crew cleans the subareas. It can do one in a period, and two in the whole horizon."""
    yield model.changeovers.sum(axis=1) <= 1
    yield model.changeovers.sum() <= 2
