"""Planning and scheduling a bulk port: `solve(instance)` returns a `Result`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from decomp.packages import refuse_shadows

if TYPE_CHECKING:
    from decomp.api import solve
    from decomp.progress import Progress
    from decomp.result import Result

__all__ = ["Progress", "Result", "__version__", "solve"]
__version__ = "0.2.0"

# Loaded on first use, so that a pricer or a quick command does not pay for importing the solvers.
_HOMES = {"Progress": "decomp.progress", "Result": "decomp.result", "solve": "decomp.api"}

refuse_shadows()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'decomp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
