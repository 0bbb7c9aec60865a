"""Least makespan for tasks that run in one piece, some pairs of which cannot overlap."""

from heuristics.sequencing.sequencer import Schedule, sequence

__all__ = ["Schedule", "sequence"]
