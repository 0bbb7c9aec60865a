"""The bound that is worked on beside the tree."""

from __future__ import annotations

from collections.abc import Callable

from decomp.bnp.dual_ascent import DualAscent
from decomp.bnp.planning_tree import PlanningTree
from decomp.run import Run
from heuristics.windows import is_long
from instances.terminal import Ints


class SecondBound:
    """The planning MIP, after dual ascent where the horizon is so long that the MIP's root may take minutes."""

    def __init__(self, run: Run, found: Callable[[Ints], None]) -> None:
        self._run, self._found = run, found
        self._ascent = DualAscent(run) if is_long(run.terminal) and run.options.uses("dual-ascent") else None
        self._tree: PlanningTree | None = None

    @property
    def work(self) -> int:
        return sum(part.work for part in (self._ascent, self._tree) if part is not None)

    @property
    def done(self) -> bool:
        return self._tree is not None and self._tree.done

    def step(self) -> None:
        if self._ascent is not None and not self._ascent.done:
            self._ascent.step()
        else:
            self._tree = self._tree or PlanningTree(self._run, self._found)
            self._tree.step()
