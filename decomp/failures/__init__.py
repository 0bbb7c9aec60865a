"""When equipment fails: draw scenarios, plan the rest of a horizon anew, and see what a plan really costs."""

from decomp.failures.drawing import Reliability, draw_scenarios, read_reliability
from decomp.failures.hedging import hedge
from decomp.failures.history import History
from decomp.failures.outcomes import Stress
from decomp.failures.replanning import Changes, Replanned, replan
from decomp.failures.stressing import stress

__all__ = [
    "Changes",
    "History",
    "Reliability",
    "Replanned",
    "Stress",
    "draw_scenarios",
    "hedge",
    "read_reliability",
    "replan",
    "stress",
]
