"""The pricer contract, the built-in pricers, and a test kit for new ones. Imports no solver."""

from decomp.pricing.contract import PeriodPlan, Priced, Pricer, PricerError, PricingProblem
from decomp.pricing.loading import load_pricer

__all__ = ["PeriodPlan", "Priced", "Pricer", "PricerError", "PricingProblem", "load_pricer"]
