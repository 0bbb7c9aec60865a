"""Least makespan for tasks that run in one piece, some pairs of which cannot overlap."""

from heuristics.sequencing.sequencer import Schedule, sequence
from heuristics.sequencing.task_files import read_tasks

__all__ = ["Schedule", "read_tasks", "sequence"]
