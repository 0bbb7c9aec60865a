"""Our packages have common names, so a user's own module can hide one. Say so before an obscure error does."""

import sys
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("formulations", "heuristics", "instances")


def refuse_shadows() -> None:
    home = Path(__file__).resolve().parent.parent
    for name in _PACKAGES:
        spec = find_spec(name)
        if spec is None or spec.origin is None or Path(spec.origin).resolve().parent == home / name:
            continue
        message = f"{spec.origin} hides ppsfp's package {name!r}. Rename it, or work from another folder."
        if sys.argv[:1] == ["-m"] or Path(sys.argv[0]).stem == "ppsfp":  # a command, not somebody's program
            print(f"error: {message}", file=sys.stderr)
            raise SystemExit(2)
        raise ImportError(message)
