"""The searches for stable sets run their inner loops through `run`."""

from heuristics.compiling.running import Runner

_runner = Runner("heuristics.stable_sets.kernels")
compiler, run = _runner.compiler, _runner.run
