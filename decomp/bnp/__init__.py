"""Branch-and-price. It is run through `decomp.solve` and has no public names of its own."""

__all__: list[str] = []
