"""The bound that is worked on beside the tree."""

from __future__ import annotations

from collections.abc import Callable

from decomp.bnp.dual_ascent import DualAscent
from decomp.bnp.planning_tree import PlanningTree
from decomp.run import Run
from heuristics.yard.windows import is_long
from instances.terminal import Ints


class SecondBound:
    """The planning MIP, after dual ascent where the horizon is so long that the MIP's root may take minutes."""

    def __init__(self, run: Run, found: Callable[[Ints], None]) -> None:
        self._run, self._found = run, found
        wanted = run.options.uses("planning-mip") and run.options.uses("dual-ascent")
        self._ascent = DualAscent(run) if wanted and is_long(run.terminal) else None
        self.tree: PlanningTree | None = None

    @property
    def work(self) -> int:
        return sum(part.work for part in (self._ascent, self.tree) if part is not None)

    @property
    def done(self) -> bool:
        return self.tree is not None and self.tree.done

    def step(self) -> None:
        if self._ascent is not None and not self._ascent.done:
            self._ascent.step()
        elif self.tree is None:
            self.tree = PlanningTree(self._run, self._found)
            self.tree.sketch_root(self._run.budget)
        else:
            self.tree.step()
