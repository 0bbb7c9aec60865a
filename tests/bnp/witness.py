"""A plug-in of every kind, which leaves a file for each role that it plays outside the first process."""

import os
import signal
import time
from contextlib import suppress

from decomp.plugins import MostFractional
from decomp.pricing import Priced
from instances import Solution


class Witness:
    """Its `fate` elsewhere may be to "raise", or to "die", "freeze" or "hang" in the first process that calls it."""

    def __init__(self, folder, fate=None):
        self.folder, self.fate, self.home = folder, fate, os.getpid()

    def saw(self, role):
        return (self.folder / role).exists()

    def _sign(self, role):
        if os.getpid() == self.home:
            return False
        if self.fate in ("die", "freeze", "hang"):
            with suppress(FileExistsError):
                (self.folder / "death").touch(exist_ok=False)
                time.sleep(600 * (self.fate == "hang"))
                os.kill(os.getpid(), signal.SIGKILL if self.fate == "die" else signal.SIGSTOP)
        (self.folder / role).touch()
        if self.fate == "raise":
            raise ZeroDivisionError("no luck")
        return True

    def price(self, problem):
        self._sign("pricer")
        return Priced([])

    def separate(self, node):
        self._sign("separator")
        return ()

    def branch(self, node):
        self._sign("branching rule")
        return MostFractional().branch(node)

    def propose(self, node):
        if self._sign("heuristic"):
            task = {"period": 1, "route": node.terminal.routes[0], "product": node.terminal.products[0]}
            yield Solution.model_validate({"tasks": [task | {"ordered": None, "start": 0, "hours": 1000}]})
