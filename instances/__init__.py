"""Instances and solutions: their files, the checker and the generator. Imports no solver."""

from instances.advice import warnings_for
from instances.checking.checker import check
from instances.checking.inside import stock_inside
from instances.checking.verdict import Broken, Cost, Moved, Verdict
from instances.errors import InputError, InputWarning
from instances.generation.generator import example, generate, paper_instance
from instances.generation.paper import LIGHT_LOAD
from instances.instance import Instance
from instances.io.files import check_writable, read_json, read_text, write_atomically
from instances.io.outputs import check_output
from instances.io.storage import (
    read_hedged,
    read_instance,
    read_network,
    read_scenarios,
    read_solution,
    template,
    write_hedged,
    write_instance,
    write_scenarios,
    write_solution,
)
from instances.network import Network, with_routes
from instances.scenarios import Hedged, Scenario, Scenarios
from instances.schema.rows import Outage
from instances.solution import Allocation, Solution, Stay, Task
from instances.terminal import NONE, Terminal
from instances.tolerances import HOURS, TONNES

__all__ = [
    "HOURS",
    "LIGHT_LOAD",
    "NONE",
    "TONNES",
    "Allocation",
    "Broken",
    "Cost",
    "Hedged",
    "InputError",
    "InputWarning",
    "Instance",
    "Moved",
    "Network",
    "Outage",
    "Scenario",
    "Scenarios",
    "Solution",
    "Stay",
    "Task",
    "Terminal",
    "Verdict",
    "check",
    "check_output",
    "check_writable",
    "example",
    "generate",
    "paper_instance",
    "read_hedged",
    "read_instance",
    "read_json",
    "read_network",
    "read_scenarios",
    "read_solution",
    "read_text",
    "stock_inside",
    "template",
    "warnings_for",
    "with_routes",
    "write_atomically",
    "write_hedged",
    "write_instance",
    "write_scenarios",
    "write_solution",
]
