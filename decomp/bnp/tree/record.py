"""The tree as a user reads it, put together from the nodes of all rounds and workers. A node's decisions place it."""

from functools import cache

import numpy as np

from decomp.bnp.stays.columns import StayDecision
from decomp.bnp.tree.nodes import MOST_RECORDED, Bound, Decision, Ended, Limit, Precedence, Proof, TaskKey
from decomp.ledger import Ledger
from decomp.statistics import TreeNode
from formulations.rules.planning import Planning
from instances import NONE
from instances.side_rules import Quantities

_MOST_TERMS = 3


def tree_of(proof: Proof, planning: Planning, ledger: Ledger) -> tuple[TreeNode, ...]:
    """The nodes that have ended, in that order, and then the open ones. A parent always comes before its children."""
    known = {ended.node.decisions: ended for ended in proof.ended.copy()}
    is_whole = len(proof.ended) < MOST_RECORDED
    for node in proof.nodes():
        if is_whole or node.decisions[:-1] in known:
            known[node.decisions] = Ended(node, "bound" if node.bound >= ledger.good_enough else "open")

    words = cache(_Words(planning, len(ledger.scenarios)).of)
    numbers: dict[tuple[Decision, ...], int] = {}
    nodes: list[TreeNode] = []
    for decisions in known:
        missing = [decisions] if decisions not in numbers else []
        while missing and missing[-1] and missing[-1][:-1] not in numbers:
            missing.append(missing[-1][:-1])
        for path in reversed(missing):
            # Of a node that an earlier run branched on, a checkpoint keeps nothing but the decisions.
            ended = known.get(path)
            bound = None if ended is None else ended.node.bound * ledger.unit
            parent, decision = (numbers[path[:-1]], words(path[-1])) if path else (None, "")
            numbers[path] = len(nodes) + 1
            nodes.append(
                TreeNode(numbers[path], parent, len(path), decision, bound, ended.outcome if ended else "branched")
            )
    return tuple(nodes)


class _Words:
    """Decisions in the terminal's names, with periods and scenarios counted from 1."""

    def __init__(self, planning: Planning, scenarios: int) -> None:
        self._terminal, self._model, self._scenarios = planning.terminal, planning.model, scenarios
        self._quantities = Quantities(planning.terminal)

    def of(self, decision: Decision) -> str:
        if isinstance(decision, Limit):
            return self._limit(decision)
        if isinstance(decision, StayDecision):
            return decision.in_words(self._terminal)
        if isinstance(decision, Bound):
            block = self._model.block(decision.block)
            place = np.unravel_index(decision.entry, block.index.shape)
            text = self._sum([(1.0, block.name, place)], decision.is_upper, decision.value)
        elif isinstance(decision, Precedence):
            text = f"{self._task(decision.first)} before {self._task(decision.then)} in period {decision.first[0] + 1}"
        else:
            hours = self._terminal.period_hours[decision.task[0]]
            within = f"within {max(0.0, decision.earliest):g} to {min(hours, decision.latest):g} h"
            text = f"{self._task(decision.task)} {within} of period {decision.task[0] + 1}"
        return text + f" of scenario {decision.scenario + 1}" * (self._scenarios > 1)

    def _limit(self, limit: Limit) -> str:
        sign = -1.0 if max(limit.coefficients) < 0 else 1.0
        terms = [(sign * c, *self._locate(q)) for q, c in zip(limit.quantities, limit.coefficients, strict=True)]
        return self._sum(terms, sign > 0, sign * limit.upper + 0.0)

    def _locate(self, quantity: int) -> tuple[str, tuple]:
        """The array that holds this entry of the flat vector, and its place there."""
        arrays = self._quantities.index.items()
        name, index = next((name, index) for name, index in arrays if index.size and quantity <= index.flat[-1])
        return name, np.unravel_index(quantity - index.flat[0], index.shape)

    def _sum(self, terms: list[tuple[float, str, tuple]], is_upper: bool, value: float) -> str:
        terminal, (factor, name, place) = self._terminal, terms[0]
        if len(terms) == 1 and (factor, name) == (1, "held"):
            t, s, p = place
            return (
                f"{terminal.subareas[s]} {'without' if is_upper else 'holds'} {terminal.products[p]} in period {t + 1}"
            )
        shown = [
            f"{factor:g} " * (factor != 1) + self._entry(name, place) for factor, name, place in terms[:_MOST_TERMS]
        ]
        shown += [f"{len(terms) - _MOST_TERMS} more"] * (len(terms) > _MOST_TERMS)
        return f"{' + '.join(shown)} {'≤' if is_upper else '≥'} {value:g}"

    def _entry(self, name: str, place: tuple) -> str:
        """A user's variable is indexed as in the user's own code."""
        if name not in ("held", "changeovers"):
            return f"{name}[{', '.join(map(str, place))}]"
        t, s, *product = place
        names = [f"period {t + 1}", self._terminal.subareas[s], *(self._terminal.products[p] for p in product)]
        return f"{name}[{', '.join(names)}]"

    def _task(self, key: TaskKey) -> str:
        _, route, product, ordered = key
        products = self._terminal.products
        substitute = "" if ordered in (NONE, product) else f" for {products[ordered]}"
        return f"{self._terminal.routes[route]} ({products[product]}{substitute})"
