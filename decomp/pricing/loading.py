"""Finds a pricer from its name: built in, `module:attr`, `file.py:attr`, or an installed package's entry point."""

from __future__ import annotations

from collections.abc import Iterable

from decomp.pricing.contract import Pricer
from decomp.pricing.exact import ExactPricer
from instances import InputError
from instances.user_code import describe, find_object, hint, unique_name

PricerSpec = Pricer | type[Pricer] | str
"""A pricer, a class that makes one with no arguments, or a name for `load_pricer`."""

ENTRY_POINTS = "ppsfp.pricers"

BUILT_IN = {
    "greedy": "decomp.pricing.greedy:GreedyPricer",
    "local": "decomp.pricing.local:LocalSearchPricer",
    "exact": "decomp.pricing.exact:ExactPricer",
    "repeated": "decomp.pricing.repeated:RepeatedSearchPricer",
    "mip": "decomp.bnp.pricers.mip:MipPricer",  # by name, so that this package imports no SCIP
    "schedule": "decomp.pricing.schedule:SchedulePricer",
}


def load_pricer(spec: PricerSpec) -> Pricer:
    """The pricer that `spec` stands for. A class is called with no arguments. Loading a file or a module runs it."""
    found = _find(BUILT_IN.get(spec, spec)) if isinstance(spec, str) else spec
    try:
        pricer = found() if isinstance(found, type) else found
    except (Exception, SystemExit) as error:
        raise InputError(f"pricer {spec}: loading it raised {describe(error)}") from error
    if not isinstance(pricer, Pricer) or not callable(pricer.price):
        raise InputError(f"pricer {spec}: this {type(pricer).__name__} has no method price(problem)")
    return pricer


def named_pricers(specs: Iterable[PricerSpec]) -> dict[str, Pricer]:
    """Each pricer under a name of its own, in order. Only the built-in search is ever called "exact"."""
    if isinstance(specs, str) or not isinstance(specs, Iterable):
        raise InputError(f"pricers must be a list: write [{specs!r}]")
    named: dict[str, Pricer] = {}
    for spec in specs:
        pricer = load_pricer(spec)
        given = spec if isinstance(spec, str) and ":" not in spec else getattr(pricer, "name", None)
        stem = given if isinstance(given, str) and given else type(pricer).__name__
        named[unique_name(stem, named if type(pricer) is ExactPricer else {*named, "exact"})] = pricer
    return named


def _find(spec: str) -> object:
    if ":" in spec or spec.endswith(".py"):
        return find_object(spec, "pricer", fits=lambda value: hasattr(value, "price") and value is not Pricer)
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINTS)
    if spec not in installed.names:
        offer = hint(spec, [*BUILT_IN, *sorted(installed.names)])
        raise InputError(f"pricer {spec}: none has this name.{offer} Your own is file.py:Name or module:Name.")
    try:
        return installed[spec].load()
    except (Exception, SystemExit) as error:
        raise InputError(f"pricer {spec}: loading it raised {describe(error)}") from error
