"""The connected parts of the conflict graph, each of which can be scheduled apart."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from instances.terminal import Ints, Terminal


def parts_of(terminal: Terminal) -> list[Ints]:
    """The routes of each part."""
    from scipy.sparse.csgraph import connected_components  # Importing it takes as long as a first plan.

    count, part = connected_components(sparse.csr_array(terminal.conflicts), directed=False)
    return [np.flatnonzero(part == k) for k in range(count)]
