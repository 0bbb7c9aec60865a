"""Branching on a ship that the LP spreads over several stays.

Once all of a ship's columns agree on the berth, the mooring and the sailing, the mix of their loadings is a loading of
that one stay, at the mix of their costs. So nothing else needs a decision.
"""

import numpy as np

from decomp.bnp.stays.columns import Question, StayDecision, StayTable
from formulations.cuts.point import WHOLE
from instances.terminal import Floats, Terminal

_QUESTIONS: tuple[Question, ...] = "sails", "moors", "berth"


def split_stays(terminal: Terminal, table: StayTable, weights: Floats) -> tuple[StayDecision, StayDecision] | None:
    """Two decisions between which each plan falls, the likelier first. There are none if every stay is whole.

    Times come before berths, as like berths are interchangeable and a decision on them then gains nothing.
    """
    used = np.flatnonzero(weights[table["column"]] > 0)
    ship, weight = table["ship"][used], weights[table["column"][used]]
    urgency = terminal.demurrage[-1] + 0.01 * terminal.demurrage.max() + 1e-9
    for question in _QUESTIONS:
        # This is the share of each ship for which the answer is yes.
        share = np.zeros((len(terminal.ships), len(terminal.berths) if question == "berth" else terminal.periods))
        np.add.at(share, (ship, table[question][used]), weight)
        if question != "berth":
            share = share.cumsum(axis=1)[:, : -1 if question == "sails" else None]
        doubt = np.minimum(share, 1 - share)
        doubt[doubt <= WHOLE] = 0.0
        if doubt.any():
            v = int((doubt.sum(axis=1) * urgency).argmax())
            value = int(np.quantile(np.flatnonzero(doubt[v] == doubt[v].max()), 0.5, method="lower"))
            likely = bool(share[v, value] >= 0.5)
            return StayDecision(v, question, value, likely), StayDecision(v, question, value, not likely)
    return None
