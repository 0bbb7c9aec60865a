"""Other solvers on the same instances, each given its best shot.

Each runs as a script of its own and talks through files, since OR-Tools and HiGHS can clash in one process. It gets
two seconds past the limit to hand over what it has. The original has its use binaries fixed at 1. The tests of CP-SAT
and GCG are skipped unless those load; PPSFP_CP_SAT_PYTHON and PPSFP_GCG_PYTHON name their interpreters.
"""

from decomp.study.bench.peers.contest import solve_with_peer

__all__ = ["solve_with_peer"]
