"""What the checker finds."""

from collections.abc import Mapping
from dataclasses import InitVar, asdict, dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from instances.arrays import Floats, Ints
from instances.stays import Stays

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
    "stay",
    "cargo",
    "interruption",
    "substitution",
    "side rule",
    "variable",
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
    of_rules: InitVar[Mapping[str, float] | None] = None
    of_ships: InitVar[Mapping[str, float] | None] = None
    of_setups: InitVar[float] = 0.0

    def __post_init__(
        self, of_rules: Mapping[str, float] | None, of_ships: Mapping[str, float] | None, of_setups: float
    ) -> None:
        vars(self)["_setups"] = of_setups
        vars(self)["_ships"] = dict(of_ships or {})
        vars(self)["_rules"] = dict(of_rules or {})

    @property
    def rules(self) -> dict[str, float]:
        """What each side rule that has a cost adds."""
        return dict(vars(self).get("_rules", {}))

    @property
    def ships(self) -> dict[str, float]:
        """The "demurrage" and the "shortfall", if the terminal has ships."""
        return dict(vars(self).get("_ships", {}))

    @property
    def setups(self) -> float:
        return float(vars(self).get("_setups", 0.0))

    def by_kind(self) -> dict[str, float]:
        """The five kinds above, any "setups", those of ships, and then each side rule's cost as "rule NAME"."""
        setups = {"setups": self.setups} if self.setups else {}
        return asdict(self) | setups | self.ships | {f"rule {name}": cost for name, cost in self.rules.items()}

    @property
    def total(self) -> float:
        return float(sum(self.by_kind().values()))


class Loads(NamedTuple):
    """The tonnes loaded, by task. As a table of period, berth, product ordered and product they can be too many."""

    shape: tuple[int, ...]
    places: tuple[Ints, ...]
    tonnes: Floats

    def dense(self) -> Floats:
        loaded = np.zeros(self.shape)
        np.add.at(loaded, self.places, self.tonnes)
        return loaded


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
    loads: Loads | None = None
    variables: Mapping[str, Floats] = field(default_factory=dict)  # of the side rules, by "rule.name"
    stays: Stays | None = None

    @property
    def ok(self) -> bool:
        return not self.broken

    def __str__(self) -> str:
        return "\n".join(map(str, self.broken)) or f"The plan obeys every rule and costs {self.cost.total:,.2f}."
