"""From the duals of a node's LP to a leaf of the certificate.

The verifier's rows have the master's names. They count tonnes and the user's money, and each is written as <= 0.
"""

from __future__ import annotations

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from decomp import verify
from decomp.bnp.bound import Lagrangian, at_node
from decomp.bnp.certifying.splits import row_of, turn_of
from decomp.bnp.lp import RestrictedMaster
from decomp.bnp.master import Master
from decomp.bnp.tree.nodes import Bound, Decision, Limit
from decomp.certificate import Certificate, Leaf, Turn
from decomp.pricing.contract import tolerance
from formulations.solvers.linear import ABSENT, mask
from instances.terminal import Floats, Ints
from instances.tolerances import NO_BACKLOG

_OF_ORE = {"supply", "demand", "berth", "pile", "serves", "tonnes", "never_overflows", "never_dry"}
_OF_ORE |= {"room_opening", "room_stacked", "room_closing"}
_DIGITS, _ROUNDING = ".15g", 5e-15  # A multiplier is written with so many digits, and so is off by this share.


class Leaves:
    """Adds leaves to the certificate. `money` is the user's per unit of the master's."""

    def __init__(self, certificate: Certificate, master: Master, money: float) -> None:
        self.certificate, self.master, self._money = certificate, master, money
        planning, matrix = master.planning, master.matrix
        self._blocks = {block.name: block.index for block in planning.model.row_blocks}
        self._families = list(self._blocks)
        self._family, self._entry = np.zeros((2, master.row_count), dtype=np.int64)
        self._factor = np.zeros(master.row_count)  # The verifier has no convexity rows.
        for k, (family, index) in enumerate(self._blocks.items()):
            rows = index[index != ABSENT]
            self._family[rows], self._entry[rows] = k, np.flatnonzero(index != ABSENT)
            self._factor[rows] = money / (planning.unit if family in _OF_ORE else 1.0)
        self._factor[np.isfinite(matrix.row_upper)] *= -1
        known = {"link", *verify.EQUATIONS, *verify.INEQUALITIES}
        self._unknown = mask(master.row_count, *(rows for family, rows in self._blocks.items() if family not in known))
        self._row_size = abs(matrix.rows) @ master.most
        backlogs = np.append(planning.waiting, planning.owed)
        self._backlogs = backlogs[backlogs != ABSENT]
        self._name, self._turn = cache(self._name_of), cache(self._turn_of)

    def allowance(self, lagrangian: Lagrangian) -> float:
        """How much less the verifier may find. It rounds nothing, and knows that the least backlog is free."""
        worth = (self.master.matrix.cost - lagrangian.reduced_costs)[self._backlogs].clip(0).sum()
        return float(
            worth * NO_BACKLOG / self.master.planning.unit + _ROUNDING * abs(lagrangian.duals) @ self._row_size
        )

    def add(self, decisions: Sequence[Decision], lp: RestrictedMaster, lagrangian: Lagrangian, bound: float) -> None:
        """The bound is what is left of the Lagrangian's value after pricing. For a ray it is infinite."""
        derivations = [lp.cuts.derivations[k] for k in np.flatnonzero(lagrangian.of_cuts).tolist()]
        if None in derivations or lagrangian.duals[self._unknown].any():
            return  # The verifier could not follow it, so the run will not claim this bound.
        ray, cuts = bound == math.inf, {}
        multipliers = defaultdict(float, self._of_rows(lagrangian, ray=ray))
        of_cuts = -lagrangian.of_cuts[lagrangian.of_cuts != 0] * self._money
        for derivation, multiplier in zip(derivations, of_cuts.tolist(), strict=True):
            if isinstance(derivation, Limit):
                multipliers[f"split {decisions.index(derivation)}"] += multiplier
            else:
                cuts[name := _digest(derivation)] = derivation
                in_hours = derivation.startswith('["chain"')
                multipliers[f"cut {name}"] += multiplier / (1.0 if in_hours else self.master.planning.unit)
        for depth, multiplier in self._of_limits(decisions, lagrangian.reduced_costs):
            multipliers[f"split {depth}"] += multiplier * self._money
        listed = ",".join(f'"{name}":{multiplier:{_DIGITS}}' for name, multiplier in multipliers.items())
        text = f'{{"{"ray" if ray else "multipliers"}":{{{listed}}}}}'
        path = tuple(self._turn(decision)[0] for decision in decisions)
        self.certificate.add([Leaf(path, bound * self._money, text, tuple(cuts.items()))])

    def ray(self, lp: RestrictedMaster) -> Lagrangian | None:
        """The LP's proof that it is infeasible, if no absent pile breaks it. Pricing must have found no column."""
        master, ray = self.master, at_node(self.master, lp, farkas=True)
        _, saving = master.piles.price(ray.reduced_costs[master.position], ray.present)
        saving += sum(tolerance(-dual) for dual in ray.duals[master.convexity_rows].tolist())
        return ray if ray.value > saving + _ROUNDING * abs(ray.duals) @ self._row_size else None

    def _of_rows(self, lagrangian: Lagrangian, *, ray: bool) -> Iterator[tuple[str, float]]:
        """The verifier finds the duals of an absent pile's stock itself, and it needs the others made to fit them."""
        planning, piles, blocks = self.master.planning, self.master.piles, self._blocks
        duals, absent = np.append(lagrangian.duals, 0.0), ~lagrangian.present[piles.number]
        if absent.any():
            of_arrivals, of_orders = piles.duals_for_absent(lagrangian.reduced_costs, lagrangian.present)
            duals[blocks["supply"]] += of_arrivals
            duals[blocks["by_order"]] += of_orders
        if "leaves" in blocks and not ray:  # The verifier pays the cheapest changeover as the product leaves.
            prices = planning.terminal.changeover_cost
            duals[blocks["leaves"]] -= np.where(np.eye(*prices.shape[2:]) > 0, np.inf, prices).min(axis=3)
        multipliers = duals[:-1] * self._factor
        rows = np.flatnonzero(multipliers)
        yield from zip(map(self._name, rows.tolist()), multipliers[rows].tolist(), strict=True)
        for s, p in np.argwhere(~absent & ~np.append(multipliers, 0.0)[blocks["pile"]].any(axis=0)).tolist():
            yield f"pile 0 {s} {p}", 0.0

    def _of_limits(self, decisions: Sequence[Decision], reduced: Floats) -> Iterator[tuple[int, float]]:
        """SCIP has a decision on one variable as that variable's limit, so its dual is the reduced cost."""
        for depth, (_, variables, factors) in enumerate(map(self._turn, decisions)):
            if len(variables) == 1 and (multiplier := -reduced.item(variables.item()) / factors.item()) > 0:
                yield depth, multiplier

    def _name_of(self, row: int) -> str:
        family = self._families[self._family[row]]
        at = np.unravel_index(self._entry[row], self._blocks[family].shape)
        return " ".join(["route" if family == "link" else family, *map(str, at)])

    def _turn_of(self, decision: Decision) -> tuple[Turn, Ints, Floats]:
        """Also the variables that it limits, and their coefficients."""
        planning = self.master.planning
        row = row_of(planning, decision)[0] if isinstance(decision, Limit | Bound) else np.empty(0)
        return turn_of(planning, decision), np.flatnonzero(row), row[row != 0]


def _digest(derivation: str) -> str:
    """A name for a cut that is the same in every process."""
    return hashlib.blake2b(derivation.encode(), digest_size=6).hexdigest()
