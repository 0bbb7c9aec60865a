"""The searches' inner loops, compiled. `running.run` calls them once they are loaded."""

import numpy as np

from heuristics.compiling.jit import kernel
from heuristics.stable_sets import search

advance = kernel(search.advance, search.is_new, search.cover, search.sort_by_degree)
open_bound = kernel(search.open_bound)


def warm_up() -> None:
    """Call each kernel once, which loads it from the cache or else compiles it."""
    graph = search.Graph.of(np.ones(1), np.zeros((1, 1), dtype=bool), np.zeros((1, 0), dtype=bool))
    tree = search.Tree.of(graph, 1)
    advance(graph, tree, 0, 0.0, 1)
    open_bound(graph, tree, 0)
