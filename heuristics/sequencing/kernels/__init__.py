"""The search that needs Numba. Use it once `heuristics.sequencing.searches.compiler.ready` says so."""
