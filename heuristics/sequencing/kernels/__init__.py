"""The search that needs Numba. Use it once `heuristics.sequencing.compiler.ready` says so."""
