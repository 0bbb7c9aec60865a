"""An early bound for a horizon too long to wait for the root LP."""

from decomp.bnp.dual_ascent.ascent import SOURCE, DualAscent

__all__ = ["SOURCE", "DualAscent"]
