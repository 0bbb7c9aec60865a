"""Finds a pricer from its name: built in, `module:attr`, `file.py:attr`, or an installed package's entry point."""

from collections.abc import Iterable
from functools import partial

from decomp.pricing.contract import Pricer
from decomp.pricing.exact import ExactPricer
from decomp.pricing.tabu import TabuPricer
from instances import InputError
from instances.user_code import find_object, load, name_of, unique_name

PricerSpec = Pricer | type[Pricer] | str
"""A pricer, a class that makes one with no arguments, or a name for `load_pricer`."""

ENTRY_POINTS = "ppsfp.pricers"

BUILT_IN = {
    "greedy": "decomp.pricing.greedy:GreedyPricer",
    "local": "decomp.pricing.local:LocalSearchPricer",
    "tabu": "decomp.pricing.tabu:TabuPricer",
    "exact": "decomp.pricing.exact:ExactPricer",
    "repeated": "decomp.pricing.repeated:RepeatedSearchPricer",
    "mip": "decomp.bnp.pricers.mip:MipPricer",  # by name, so that this package imports no SCIP
    "schedule": "decomp.pricing.schedule:SchedulePricer",
}


def load_pricer(spec: PricerSpec) -> Pricer:
    """The pricer that `spec` stands for. A class is called with no arguments. Loading a file or a module runs it."""
    known = {name: partial(find_object, place) for name, place in BUILT_IN.items()}
    if isinstance(spec, str) and spec not in known:
        from importlib.metadata import entry_points

        return load(
            "pricer", spec, "price", known | {entry.name: entry.load for entry in entry_points(group=ENTRY_POINTS)}
        )
    return load("pricer", spec, "price", known)


def named_pricers(specs: Iterable[PricerSpec]) -> dict[str, Pricer]:
    """Each pricer under a name of its own, in order. Only built-in searches are called "exact" or "tabu"."""
    if isinstance(specs, str) or not isinstance(specs, Iterable):
        raise InputError(f"pricers must be a list: write [{specs!r}]")
    named: dict[str, Pricer] = {}
    for spec in specs:
        pricer = load_pricer(spec)
        reserved = {kind.name for kind in (ExactPricer, TabuPricer) if type(pricer) is not kind}
        named[unique_name(name_of(pricer, spec), {*named, *reserved})] = pricer
    return named
