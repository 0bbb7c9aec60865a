"""Other solvers on the same instances, each given its best shot."""

from decomp.study.bench.peers.contest import solve_with_peer

__all__ = ["solve_with_peer"]
