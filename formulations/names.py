"""Names for a model's variables and rows that a person can read and every solver accepts."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import count

import numpy as np
from numpy.typing import NDArray

from formulations.compact import Compact
from formulations.rules.planning import Planning
from formulations.solvers.linear import ABSENT, Block
from instances.side_rules import SideRules

Texts = NDArray[np.object_]

_LONGEST = 24  # eight labels of this length stay under the 255 characters that CPLEX and Gurobi allow


def legal_labels(names: Sequence[str]) -> list[str]:
    """The names in ASCII letters, digits and underscores. Where that makes two alike, each gets its position."""
    plain = [re.sub(r"[^A-Za-z0-9]+", "_", _unaccented(name))[:_LONGEST] for name in names]
    _, kind, alike = np.unique(np.array(plain, dtype=object), return_inverse=True, return_counts=True)
    # No plain label holds a dot, so a numbered one clashes with nothing.
    return [label if alike[kind[k]] == 1 else f"{label}.{k + 1}" for k, label in enumerate(plain)]


def _unaccented(name: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))


def _constraint_labels(rules: SideRules) -> list[str]:
    """The rule that each constraint comes from, and its number among that rule's."""
    labels, counters = legal_labels(rules.names), [count(1) for _ in rules.names]
    return [f"{labels[rule]},{next(counters[rule])}" for rule in rules.rule.tolist()]


def _variable_labels(rules: SideRules) -> dict[str, str]:
    """For each array of a rule's own variables, by its key. None begins with a digit, or is a name of the model's."""
    labels = dict(zip(rules.names, legal_labels(rules.names), strict=True))
    names = legal_labels([own.name for own in rules.variables])
    return {own.key: f"rule.{labels[own.rule]}.{name}" for own, name in zip(rules.variables, names, strict=True)}


class Names:
    """Such as hours(t1,X3,fines), for every block of a formulation, or of a planning model and what was added to it.

    `period` is the period of each variable, counted from 0. Places on an axis that has no names are numbered.
    """

    def __init__(self, source: Compact | Planning) -> None:
        planning, self._axes = (source, {}) if isinstance(source, Planning) else (source.planning, source.axes)
        terminal, model = planning.terminal, planning.model
        products = legal_labels(terminal.products)
        self._labels = {
            "period": [f"t{t + 1}" for t in range(terminal.periods)],
            "berth": legal_labels(terminal.berths),
            "equipment": legal_labels(terminal.equipment),
            "subarea": legal_labels(terminal.subareas),
            "route": legal_labels(terminal.routes),
            "ship": legal_labels(terminal.ships),
            "product": products,
            "ordered": products,
            "to": [*products, ".none"],
            "rule": [] if terminal.rules is None else _constraint_labels(terminal.rules),
        }
        own = _variable_labels(terminal.rules) if terminal.rules else {}
        self._keys = np.empty(model.variable_count, dtype=object)
        self.period = np.zeros(model.variable_count, dtype=np.int64)
        self.variables: list[str] = []
        for block in model.variable_blocks:
            exists, axis, name = block.index != ABSENT, block.axes[0], own.get(block.name, block.name)
            self._keys[block.index[exists]] = keys = self._keys_of(block)
            self.variables += [f"{name}({key})" for key in keys]
            if axis == "period":
                self.period[block.index[exists]] = np.nonzero(exists)[0]
            elif axis in self._axes:
                self.period[block.index[exists]] = self.period[self._axes[axis][0][np.nonzero(exists)[0]]]
        self.rows = [f"{block.name}({key})" for block in model.row_blocks for key in self._keys_of(block)]

    def _keys_of(self, block: Block) -> list[str]:
        parts: list[Texts] = []
        for axis, size, places in zip(block.axes, block.index.shape, np.nonzero(block.index != ABSENT), strict=True):
            if axis in self._axes:
                parts += [self._keys[variables[places]] for variables in self._axes[axis]]
            else:
                letter = "i" if axis == "slot" else axis[0]
                labels = self._labels.get(axis) or [f"{letter}{k + 1}" for k in range(size)]
                parts.append(np.array(labels, dtype=object)[places])
        return list(map(",".join, zip(*parts, strict=True)))
