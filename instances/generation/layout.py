"""A random terminal of the paper's kind: its equipment, its yard and its routes."""

from dataclasses import dataclass
from random import Random
from typing import Any

RATES = (8_000, 9_000, 10_000, 11_000, 12_000)
COST_PER_KM = 0.01
_BELT_KM = (0.3, 1.2)
_BYPASS_KM = (0.8, 1.7)  # a bypass runs the whole length of the yard
_SUBAREA_KM = 0.1
_DIRECT_SHARE = 10 / 30  # of the routes that remain when each subarea has a way in and out
_STACKING_SHARE = 4 / 30


@dataclass(frozen=True)
class Shape:
    """How many there are of each thing."""

    berths: int
    loaders: int
    dumpers: int
    stackers: int
    reclaimers: int
    stacker_reclaimers: int
    subareas: int
    routes: int


class Layout:
    """Subareas lie in rows. Each row has a stacker; reclaimers and stacker-reclaimers stand between rows.

    Each yard machine and each ship loader has a belt of its own. The intake belts after the dumpers, the
    bypasses around the yard and the trunk belts to the quay are shared, and are where routes conflict most.
    """

    def __init__(self, shape: Shape, random: Random, prefix: str = "") -> None:
        self._shape, self._random, self._prefix = shape, random, prefix
        self._rate: dict[str, int] = {}
        self._km: dict[str, float] = {}
        self.berths = [f"{prefix}B{k + 1}" for k in range(shape.berths)]
        self.subareas = [f"{prefix}S{k + 1:02}" for k in range(shape.subareas)]
        self._dumpers = self._install("CD", shape.dumpers)
        self._stackers = self._with_belts("ST", "BS", shape.stackers)
        self._reclaimers = self._with_belts("RC", "BR", shape.reclaimers)
        self._stacker_reclaimers = self._with_belts("SR", "BB", shape.stacker_reclaimers)
        self._loaders = self._with_belts("SL", "BP", shape.loaders)
        self._intakes = self._install("BI", round(0.8 * shape.dumpers), _BELT_KM)
        self._bypasses = self._install("BY", round(2 / 3 * shape.loaders), _BYPASS_KM)
        self._trunks = self._install("BO", shape.loaders, _BELT_KM)
        # The first berths take the loaders that are left over when each has one.
        self.berth_of_loader = [self.berths[n] for n in sorted(k % shape.berths for k in range(shape.loaders))]
        self.equipment = [{"id": name, "rate": rate} for name, rate in self._rate.items()]
        self.may_fail = [name for name in self._rate if name not in {loader for _, loader in self._loaders}]
        self.routes = self._draw_routes()

    def _install(self, kind: str, count: int, km: tuple[float, float] = (0.0, 0.0)) -> list[str]:
        names = [f"{self._prefix}{kind}{k + 1}" for k in range(count)]
        for name in names:
            self._rate[name] = self._random.choice(RATES)
            self._km[name] = round(self._random.uniform(*km), 3)
        return names

    def _with_belts(self, kind: str, belt: str, count: int) -> list[tuple[str, str]]:
        machines = self._install(kind, count)
        return list(zip(self._install(belt, count, _BELT_KM), machines, strict=True))

    def _draw_routes(self) -> list[dict[str, Any]]:
        shape, pick = self._shape, self._random.randrange
        spare = shape.routes - 2 * shape.subareas
        direct = max(round(_DIRECT_SHARE * spare), min(spare, shape.berths))
        stacking = min(round(_STACKING_SHARE * spare), spare - direct)
        yard = list(range(shape.subareas))
        into = yard + [pick(shape.subareas) for _ in range(stacking)]
        out_of = yard + [pick(shape.subareas) for _ in range(spare - direct - stacking)]
        quays = [k % shape.loaders for k in range(direct)]
        return [
            *(
                self._route(f"X{k + 1:02}", self._intake() + self._yard_machine(s, self._stackers), s, None)
                for k, s in enumerate(into)
            ),
            *(
                self._route(f"Y{k + 1:02}", [*self._intake(), self._random.choice(self._bypasses)], None, q)
                for k, q in enumerate(quays)
            ),
            *(
                self._route(f"Z{k + 1:02}", self._yard_machine(s, self._reclaimers)[::-1], s, pick(shape.loaders))
                for k, s in enumerate(out_of)
            ),
        ]

    def _intake(self) -> list[str]:
        return [self._random.choice(self._dumpers), self._random.choice(self._intakes)]

    def _yard_machine(self, subarea: int, machines: list[tuple[str, str]]) -> list[str]:
        """The belt and the machine, of these or a stacker-reclaimer, that a route uses at this subarea."""
        rows = self._shape.stackers
        row = subarea * rows // self._shape.subareas
        within_reach = [machines[row * len(machines) // rows]]
        if self._stacker_reclaimers and 0 < row < rows - 1:
            within_reach.append(self._stacker_reclaimers[(row - 1) * len(self._stacker_reclaimers) // (rows - 2)])
        return list(self._random.choice(within_reach))

    def _route(self, name: str, chain: list[str], subarea: int | None, loader: int | None) -> dict[str, Any]:
        route: dict[str, Any] = {"id": self._prefix + name}
        km = 0.0
        if subarea is not None:
            route["subarea"] = self.subareas[subarea]
            km = _SUBAREA_KM * (subarea * self._shape.stackers % self._shape.subareas // self._shape.stackers)
        if loader is not None:
            route["berth"] = self.berth_of_loader[loader]
            chain = [*chain, self._random.choice(self._trunks), *self._loaders[loader]]
        km += sum(self._km[piece] for piece in chain)
        rate = min(self._rate[piece] for piece in chain)
        return route | {"equipment": chain, "rate": rate, "cost": round(COST_PER_KM * km, 5)}
