"""The pricer contract, the built-in pricers, and a test kit for new ones. Imports no solver."""

from decomp.pricing.contract import PeriodPlan, Priced, Pricer, PricerError, PricingProblem
from decomp.pricing.kit import PricerCheck, check_pricer
from decomp.pricing.loading import load_pricer
from decomp.pricing.recording import read_recording, write_recording
from decomp.pricing.score import Score, replay, score_table
from heuristics.stable_sets.exact import heaviest_stable_set

__all__ = [
    "PeriodPlan",
    "Priced",
    "Pricer",
    "PricerCheck",
    "PricerError",
    "PricingProblem",
    "Score",
    "check_pricer",
    "heaviest_stable_set",
    "load_pricer",
    "read_recording",
    "replay",
    "score_table",
    "write_recording",
]
