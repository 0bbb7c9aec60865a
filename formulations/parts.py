"""The connected parts of the conflict graph, each of which can be scheduled apart."""

import numpy as np

from instances.terminal import Ints, Terminal


def parts_of(terminal: Terminal) -> list[Ints]:
    """The routes of each part. SciPy's search would take longer to import than a first plan takes to make."""
    parts, unseen = [], np.ones(len(terminal.routes), dtype=bool)
    while unseen.any():
        found = [np.flatnonzero(unseen)[:1]]
        while len(found[-1]):
            unseen[found[-1]] = False
            found.append(np.flatnonzero(terminal.conflicts[found[-1]].any(axis=0) & unseen))
        parts.append(np.sort(np.concatenate(found)))
    return parts
