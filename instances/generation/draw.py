"""What the layouts share: the check of their options, and the orders and trains of a period."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

from instances.errors import InputError, refusal
from instances.schema.consistency import past_limits

_LOT = 100  # tonnes come in multiples of this

Order = tuple[str, str, int]  # berth, product and tonnes


@dataclass(frozen=True)
class Draw:
    """The tables of an instance, the pieces that may lose available hours, and the stream that then draws those."""

    tables: dict[str, Any]
    may_fail: list[str]
    random: Random


def require(least: float, most: float, **options: float) -> None:
    """Refuse an option that lies outside this range."""
    for option, value in options.items():
        if not least <= value <= most:
            limit = f"at most {most:g}" if value > most else f"at least {least:g}"
            raise InputError(f"{option.replace('_', ' ')} must be {limit}, not {value}")


def require_room(**rows: int) -> None:
    """Refuse, before anything is drawn, tables with more rows than an instance may have."""
    if too_large := list(past_limits(rows)):
        raise refusal(too_large, "generate")


def product_names(count: int) -> list[str]:
    return [f"P{k + 1:02}" for k in range(count)]


def _split(random: Random, tonnes: float, parts: int) -> list[int]:
    weights = [random.uniform(0.5, 1.5) for _ in range(parts)]
    return [_LOT * round(tonnes * weight / sum(weights) / _LOT) for weight in weights]


def draw_orders(
    random: Random, berth_of_loader: Sequence[str], products: list[str], per_loader: int, tonnes: float
) -> list[Order]:
    """One period's orders, which come to about `tonnes`."""
    wanted = [
        (berth, product)
        for berth, loaders in Counter(berth_of_loader).items()
        for product in sorted(random.sample(products, min(len(products), loaders * per_loader)))
    ]
    amounts = _split(random, tonnes * random.uniform(0.85, 1.15), len(wanted))
    return [(berth, product, amount) for (berth, product), amount in zip(wanted, amounts, strict=True)]


def draw_arrivals(
    random: Random, orders: list[Order], products: list[str], trains: int, same: bool, surplus: float
) -> Counter[str]:
    """One period's tonnes of each product."""
    trains = min(trains, len(products))

    def any_products(tonnes: float) -> Counter[str]:
        return Counter(dict(zip(random.sample(products, trains), _split(random, tonnes, trains), strict=True)))

    ordered: Counter[str] = Counter()
    for _, product, tonnes in orders:
        ordered[product] += tonnes
    return (ordered if same else any_products(ordered.total())) + any_products(surplus * ordered.total())
