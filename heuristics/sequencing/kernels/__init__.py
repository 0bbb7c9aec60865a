"""The searches that Numba compiles. Use them once `heuristics.sequencing.compiler.ready` says so."""
