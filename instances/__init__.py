"""Instances and solutions: their files, the checker and the generator. Imports no solver."""

from instances.checker import check
from instances.errors import InputError
from instances.files import check_writable, read_json, read_text, write_atomically
from instances.generator import example, generate, paper_instance
from instances.instance import Instance
from instances.solution import Allocation, Solution, Task
from instances.storage import read_instance, read_solution, write_instance, write_solution
from instances.terminal import NONE, Terminal
from instances.tolerances import HOURS, TONNES
from instances.verdict import Broken, Cost, Moved, Verdict

__all__ = [
    "HOURS",
    "NONE",
    "TONNES",
    "Allocation",
    "Broken",
    "Cost",
    "InputError",
    "Instance",
    "Moved",
    "Solution",
    "Task",
    "Terminal",
    "Verdict",
    "check",
    "check_writable",
    "example",
    "generate",
    "paper_instance",
    "read_instance",
    "read_json",
    "read_solution",
    "read_text",
    "write_atomically",
    "write_instance",
    "write_solution",
]
