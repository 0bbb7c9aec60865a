"""A driver's side of the folder through which it is given a model and tells what it finds.

`python DRIVER FOLDER` solves. `python DRIVER` only loads the solver and prints its version.
"""

from __future__ import annotations

import json
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np


class Exchange:
    """Each finding is written at once, since a solver that overruns the limit is killed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.order = json.loads((folder / "order.json").read_text())
        self.arrays = dict(np.load(folder / "arrays.npz"))
        self._solutions, self._bound = 0, 0.0

    @property
    def remaining(self) -> float:
        return float(max(0.0, self.order["deadline"] - time.time()))

    def solution(self, values: Any, cost: float) -> None:
        self._solutions += 1
        name = f"solution{self._solutions}.npy"
        np.save(self.folder / name, np.asarray(values, dtype=float))
        self.tell(solution=name, cost=cost)

    def bound(self, value: float) -> None:
        if math.isfinite(value) and self._bound * (1 + 1e-8) < value < 1e19:  # SCIP's infinity is 1e20
            self._bound = value
            self.tell(bound=value)

    def tell(self, **event: Any) -> None:
        with open(self.folder / "events.jsonl", "a") as events:
            print(json.dumps({"clock": time.time(), **event}), file=events)


def serve(solve: Callable[[Exchange], None], version: Callable[[], str]) -> None:
    if len(sys.argv) == 1:
        print(version())
        return
    exchange = Exchange(Path(sys.argv[1]))
    exchange.tell(version=version())
    solve(exchange)
