"""What the checker finds."""

from dataclasses import astuple, dataclass
from typing import Literal

from instances.arrays import Floats, Ints

Rule = Literal[
    "names",
    "supply",
    "demand",
    "stock",
    "allocation",
    "room",
    "equipment",
    "time",
    "conflict",
    "outage",
    "interruption",
    "substitution",
    "side rule",
    "objective",
    "bound",
]


@dataclass(frozen=True)
class Broken:
    """One breach of a rule. Its period counts from 1."""

    rule: Rule
    period: int | None
    detail: str

    def __str__(self) -> str:
        return f"{self.rule}: " + ("" if self.period is None else f"period {self.period}: ") + self.detail


@dataclass(frozen=True)
class Cost:
    """A plan's cost by kind."""

    waiting: float
    owed: float
    changeover: float
    substitution: float
    transport: float

    @property
    def total(self) -> float:
        return float(sum(astuple(self)))


@dataclass(frozen=True)
class Moved:
    """Tonnes moved on X, Y and Z routes."""

    stacked: float
    direct: float
    reclaimed: float


@dataclass(frozen=True, eq=False)
class Verdict:
    """The broken rules, the cost, and the state at the end of each period, indexed as in `Terminal`."""

    broken: tuple[Broken, ...]
    cost: Cost
    moved: Moved
    waiting: Floats  # [period, product]
    owed: Floats  # [period, berth, product]
    stock: Floats  # [period, subarea, product]
    allocation: Ints  # [period, subarea]; NONE where there is no product
    hours: Floats | None = None  # [period, route, product], over all orders

    @property
    def ok(self) -> bool:
        return not self.broken

    def __str__(self) -> str:
        return "\n".join(map(str, self.broken)) or f"The plan obeys every rule and costs {self.cost.total:,.2f}."
