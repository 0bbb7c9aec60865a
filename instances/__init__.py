"""Instances and solutions: their files, the checker and the generator. Imports no solver."""

from instances.advice import warnings_for
from instances.checker import check
from instances.documents import check_output
from instances.errors import InputError, InputWarning
from instances.files import check_writable, read_json, read_text, write_atomically
from instances.generator import example, generate, paper_instance
from instances.instance import Instance
from instances.network import Network, with_routes
from instances.solution import Allocation, Solution, Task
from instances.storage import read_instance, read_network, read_solution, template, write_instance, write_solution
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
    "InputWarning",
    "Instance",
    "Moved",
    "Network",
    "Solution",
    "Task",
    "Terminal",
    "Verdict",
    "check",
    "check_output",
    "check_writable",
    "example",
    "generate",
    "paper_instance",
    "read_instance",
    "read_json",
    "read_network",
    "read_solution",
    "read_text",
    "template",
    "warnings_for",
    "with_routes",
    "write_atomically",
    "write_instance",
    "write_solution",
]
