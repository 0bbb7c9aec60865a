"""The `ppsfp` program: a module per command, each with a function `command`."""

import sys
from collections.abc import Sequence
from typing import NoReturn

from decomp.cli import _process

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit with 0 on success, 1 on a failed check or no plan, 2 on bad input, and 128 + a signal that stops it.

    With no `arguments` this is the program itself, which may end the process to keep its time limit.
    """
    _process.begin(own=arguments is None)
    from decomp.cli._program import run  # only now, so that the clock counts the imports and Ctrl-C ends them quietly

    sys.exit(run(sys.argv[1:] if arguments is None else list(arguments)))
