"""What a stress test found, as figures and tables."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import stdtrit

import decomp
from decomp.failures.history import NEXT_PERIOD, POLICIES, History, by_period, label
from decomp.study.bench.table import Cell, Table
from instances import Instance, Scenarios, Solution
from instances.io.files import json_text
from instances.terminal import Floats
from instances.tolerances import money_format

FORMAT = "ppsfp-stress/1"
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_PIECES_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Stress:
    """A plan's histories, in the order of the scenarios.

    Figures of cost are over the histories that have a plan, weighted by probability, and None if none has.
    """

    instance: Instance
    plan: Solution
    scenarios: Scenarios
    histories: tuple[History, ...]
    options: dict[str, Any]

    @property
    def policy(self) -> str:
        """When the terminal replanned. Options that do not say are from before there was a choice."""
        return str(self.options.get("policy", NEXT_PERIOD))

    @property
    def interrupted(self) -> bool:
        return len(self.histories) < len(self.scenarios.scenarios)

    @property
    def without_plan(self) -> tuple[History, ...]:
        return tuple(history for history in self.histories if history.solution is None)

    @property
    def chance_of_no_plan(self) -> float:
        return float(self._probabilities[[history.solution is None for history in self.histories]].sum())

    @property
    def mean(self) -> float | None:
        return self._mean([history.cost for history in self._planned])

    @property
    def interval(self) -> tuple[float, float] | None:
        """Student's 95% interval for the mean. Scenarios with unequal probabilities are no sample, and have none."""
        costs, weights = self.distribution()
        if len(costs) < 2 or np.ptp(weights) > 1e-9:
            return None
        half = stdtrit(len(costs) - 1, 0.975) * costs.std(ddof=1) / math.sqrt(len(costs))
        return max(0.0, float(costs.mean() - half)), float(costs.mean() + half)

    def quantile(self, share: float) -> float | None:
        """The least cost that is not exceeded with this probability."""
        costs, weights = self.distribution()
        return float(costs[np.searchsorted(weights.cumsum()[:-1], share - 1e-9)]) if len(costs) else None

    @property
    def worst_tenth(self) -> float | None:
        """The mean cost in the worst tenth of the probability: the conditional value at risk at 90%."""
        costs, weights = self.distribution()
        within = np.clip(weights.cumsum() - 0.9, 0.0, weights)
        return float(costs @ within / within.sum()) if len(costs) else None

    @property
    def owed(self) -> float | None:
        """The mean tonnes still owed at the end of the horizon."""
        return self._mean([history.owed for history in self._planned])

    def distribution(self) -> tuple[Floats, Floats]:
        """The costs in rising order, and their probabilities given that there is a plan."""
        costs = np.array([history.cost for history in self._planned], dtype=float)
        order = np.argsort(costs, kind="stable")
        return costs[order], self._weights[order]

    def summary(self) -> Table:
        low, high = self.interval or (None, None)
        rows: list[list[Cell]] = [
            ["cost as planned", self.plan.objective],
            ["mean cost", self.mean],
            ["95% interval of the mean, from", low],
            ["95% interval of the mean, to", high],
            *([f"{share:.0%} quantile", self.quantile(share)] for share in _QUANTILES),
            ["mean of the worst tenth", self.worst_tenth],
            ["worst cost", self.quantile(1.0)],
            ["tonnes owed at the end, mean", self.owed],
            ["tonnes owed at the end, most", max((history.owed or 0.0 for history in self._planned), default=None)],
            ["replans, mean", self._mean([history.replans for history in self._planned])],
        ]
        title = f"{self.instance.name or 'The plan'} in {len(self.histories)} scenarios"
        return Table(title, ["figure", "value"], rows, ["", self._money], self.remarks())

    def remarks(self) -> tuple[str, ...]:
        """What the figures leave out, in sentences."""
        said, count = [f"The policy is {self.policy}: {POLICIES[self.policy]}."], len(self.histories)
        if self.interrupted:
            said.append(f"Interrupted: these are the first {count} of {len(self.scenarios.scenarios)} scenarios.")
        if self.without_plan:
            lost = f"{len(self.without_plan)} of {count} histories, with a probability of {self.chance_of_no_plan:.1%}"
            said.append(f"No plan was left in {lost}. They are in none of the figures above.")
        elif count:
            said.append("Every history ended with a plan.")
        if tonnes := [history.taken_back for history in self._planned if history.taken_back]:
            said.append(
                f"In {len(tonnes)} of {count} histories a failure left a pile overdrawn or overfull for good, and "
                f"{sum(tonnes):,.0f} t in all came off tasks that had run."
            )
        if self.options["keep_yard"]:
            moved = [history.reallocated for history in self._planned if history.reallocated]
            places = f", in {sum(moved)} pairs of period and subarea in all" if moved else ""
            said.append(f"The yard was given up in {len(moved)} of {count} histories{places}.")
        return (*said, *dict.fromkeys(note for history in self.histories for note in history.notes))

    def pieces(self, most: int | None = None) -> Table:
        """A row for each piece or route that failed, dearest first. The added costs sum to mean − planned cost."""
        totals: dict[str, Floats] = defaultdict(lambda: np.zeros(3))
        for history, weight in zip(self._planned, self._weights, strict=True):
            for failures in by_period(self.instance, history.scenario.outages):
                for failure in failures:
                    totals[label(failure)][0] += weight
            for name, cost in history.blame.items():
                totals[name][1:] += weight, weight * cost
        ranked = sorted(totals.items(), key=lambda item: (-item[1][2], item[0]))[:most]
        columns = ["piece", "failures, mean", "chance that it stops a task", "added cost, mean"]
        rows: list[list[Cell]] = [[name, *figures.tolist()] for name, figures in ranked]
        return Table("The pieces whose failures cost most", columns, rows, ["", ".2f", ".0%", self._money])

    def by_scenario(self) -> Table:
        columns = ["scenario", "probability", "failures", "replans", "cost", "owed", "reallocated", "no_plan"]
        rows: list[list[Cell]] = [
            [h.scenario.name or str(k), p, len(h.scenario.outages), h.replans, h.cost, h.owed, h.reallocated, h.reason]
            for k, (h, p) in enumerate(zip(self.histories, self._probabilities.tolist(), strict=True), 1)
        ]
        return Table("Each scenario", columns, rows, ["", ".4f", ",", ",", self._money, ",.0f", ",", ""])

    def to_json(self) -> str:
        scenarios = self.by_scenario()
        document = {
            "format": FORMAT,
            "instance": self.instance.name,
            "version": decomp.__version__,
            "options": self.options,
            "interrupted": self.interrupted,
            "planned": self.plan.objective,
            **{key: getattr(self, key) for key in ("mean", "interval", "worst_tenth", "owed", "chance_of_no_plan")},
            "quantiles": {f"{share:g}": self.quantile(share) for share in _QUANTILES},
            "notes": self.remarks(),
            "pieces": [dict(zip(("piece", "failures", "stops", "cost"), r, strict=True)) for r in self.pieces().rows],
            "scenarios": [dict(zip(scenarios.columns, row, strict=True)) for row in scenarios.rows],
        }
        return json_text(document)

    def to_csv(self) -> str:
        table = self.by_scenario()
        return Table(
            "", ["format", *table.columns, "policy"], [[FORMAT, *row, self.policy] for row in table.rows], []
        ).csv()

    def __str__(self) -> str:
        tables, scenarios = [self.summary(), self.pieces(_PIECES_SHOWN)], self.by_scenario()
        stranded = [[row[0], str(row[-1]).replace("\n", "; ")] for row in scenarios.rows if row[-1]]
        tables.append(Table("Histories that ended with no plan", ["scenario", "reason"], stranded, ["", ""]))
        return "\n".join(str(table) for table in tables if table.rows)

    _repr_markdown_ = __str__

    def __repr__(self) -> str:
        return f"Stress(scenarios={len(self.histories)}, mean={self.mean}, without_plan={len(self.without_plan)})"

    @property
    def _money(self) -> str:
        return "z" + money_format(self.mean)

    @cached_property
    def _probabilities(self) -> Floats:
        given = np.array(self.scenarios.probabilities[: len(self.histories)])
        return given / (given.sum() or 1.0)

    @cached_property
    def _counted(self) -> list[int]:
        return [k for k, history in enumerate(self.histories) if history.solution and self._probabilities[k] > 0]

    @property
    def _planned(self) -> list[History]:
        return [self.histories[k] for k in self._counted]

    @property
    def _weights(self) -> Floats:
        weights = self._probabilities[self._counted]
        return weights / (weights.sum() or 1.0)

    def _mean(self, values: list[Any]) -> float | None:
        return float(self._weights @ values) if values else None
