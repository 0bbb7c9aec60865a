"""The ships that are left at some instant. One that has moored stays where it is."""

from collections.abc import Iterable, Iterator

import numpy as np

from instances import NONE, TONNES, Instance, Solution, Stay
from instances.checking.replay import Replay
from instances.schema.rows import CanSail, Cargo
from instances.side_rules import Constraints, Quantities
from instances.solution import Instant

RULE = "the ships that have moored"
_DUST = TONNES / 10  # A ship that lacks no more than this of a product has all of it.


def stays_before(stays: Iterable[Stay], now: Instant) -> tuple[Stay, ...]:
    """Those that have begun by the instant. A ship that has not sailed by then is still there."""
    begun = (stay for stay in stays if (stay.moors, 0) < (now.period, now.hour))
    return tuple(_staying_on(stay) if (stay.sails or 0) >= now.period else stay for stay in begun)


def held_back(instance: Instance, ran: Solution) -> Solution:
    """The plan in which a ship that is not full when it should sail stays on."""
    short = Replay(instance.terminal, ran).short().max(axis=1)
    lacking = {name for name, tonnes in zip(instance.terminal.ships, short, strict=True) if tonnes > TONNES}
    return ran.model_copy(update={"stays": tuple(_staying_on(s) if s.ship in lacking else s for s in ran.stays)})


def _staying_on(stay: Stay) -> Stay:
    return stay.model_copy(update={"sails": None})


class LineUp:
    """`ran` is the past, whose stays are `past`. A stay is of whole periods, so none begins in one that has begun."""

    def __init__(self, ran: Replay, past: tuple[Stay, ...], now: Instant) -> None:
        self._ran, self._past, self._run = ran, past, now.period - 1
        terminal, self._moored = ran.terminal, (ran.stays.berth != NONE) & ~ran.sailed
        self._arrives = np.where(self._moored, self._run, np.maximum(terminal.arrives, self._run + bool(now.hour)))
        too_late = ~ran.sailed & (self._arrives == terminal.periods)
        self.kept = np.flatnonzero(~ran.sailed & ~too_late)
        """The ships of the rest."""
        left = terminal.demurrage[self._run :, self.kept].copy()
        left[0] *= 1 - now.hour / terminal.period_hours[self._run]
        lost = (too_late * terminal.shortfall_cost) @ terminal.cargo.sum(axis=1)
        self.past_cost = float(ran.stays.demurrage(terminal).sum() - left.sum() + lost)
        """What the ships cost beyond what they do in the rest."""

    def aboard(self, whole: Instance, rest: Instance) -> Instance:
        """The rest with these ships. They are not validated, as a moored one may be full, and any overdue."""
        terminal, run, short = whole.terminal, self._run, self._ran.short()
        ships, cargo = [], []
        for v in self.kept.tolist():
            berths = [self._ran.stays.berth[v]] if self._moored[v] else np.flatnonzero(terminal.may_moor[v]).tolist()
            ship, names = whole.ships[v], tuple(terminal.berths[n] for n in berths)
            times = {"arrives": int(self._arrives[v]) - run + 1, "due": max(0, ship.due - run)}
            ships.append(ship.model_copy(update=times | {"berths": names}))
            for p in np.flatnonzero(short[v] > _DUST * self._moored[v]):
                cargo.append(Cargo(ship=ship.id, product=terminal.products[p], value=float(short[v, p])))
        closed = np.argwhere(~terminal.can_sail[run:, self.kept]).tolist()
        can_sail = tuple(CanSail(period=t + 1, ship=ships[k].id, value=0) for t, k in closed)
        return rest.model_copy(update={"ships": tuple(ships), "cargo": tuple(cargo), "can_sail": can_sail})

    def constraints(self, model: Quantities) -> Iterator[Constraints]:
        for k in np.flatnonzero(self._moored[self.kept]):
            yield model.moored[0, self._ran.stays.berth[self.kept[k]], k] == 1

    def meant(self, stays: Iterable[Stay]) -> list[Stay]:
        """The stays of the old plan, in the periods of the rest."""
        later = (stay for stay in stays if stay.sails is None or stay.sails > self._run)
        return [_moved(stay, max(1, stay.moors - self._run), -self._run) for stay in later]

    def join(self, rest: Iterable[Stay]) -> tuple[Stay, ...]:
        since = {stay.ship: stay.moors for stay in self._past}
        later = (_moved(stay, since.get(stay.ship, stay.moors + self._run), self._run) for stay in rest)
        return (*(stay for stay in self._past if stay.sails is not None), *later)


def _moved(stay: Stay, moors: int, periods: int) -> Stay:
    return stay.model_copy(update={"moors": moors, "sails": None if stay.sails is None else stay.sails + periods})
