"""The searches' inner loops, compiled. `running.run` calls them once they are loaded."""

import numpy as np

from heuristics.compiling.jit import kernel
from heuristics.stable_sets import search, tabu

advance = kernel(search.advance, search.is_new, search.cover, search.sort_by_degree)
open_bound = kernel(search.open_bound)
search_rows = kernel(tabu.search_rows, tabu.compact, tabu.walk, tabu.force, tabu.shift, tabu.most_gaining, tabu.draw)


def warm_up() -> None:
    """Call each kernel once, which loads it from the cache or else compiles it."""
    graph = search.Graph.of(np.ones(1), np.zeros((1, 1), dtype=bool), np.zeros((1, 0), dtype=bool))
    tree = search.Tree.of(graph, 1)
    advance(graph, tree, 0, 0.0, 1)
    open_bound(graph, tree, 0)
    one = np.ones((1, 1), dtype=bool)
    search_rows(np.ones((1, 1)), one, one, one[None].copy(), 1.0, 1, tabu.Scratch.of(1, 1))
