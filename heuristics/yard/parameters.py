"""What a researcher may tune in the search for plans."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchParameters:
    """Effort is counted in simplex iterations, of which a second has roughly 15,000."""

    hot: float = 0.5
    """The highest temperature at which an annealing cycle begins, as a share of what a typical order costs."""
    cold: float = 0.004
    """The temperature at which it ends."""
    growth: float = 1.3
    """How much longer each cycle is than the one before."""
    burst: int = 600
    """The least effort of flow annealing between two LPs, which check its yard and correct its prices."""
    price_weight: float = 0.08
    """The least weight of the latest LP in the running mean of those prices."""
    window: int | None = 8
    """The most periods that the first sub-MIPs span, and about as many as a flow is rerouted in. None means all."""
    free_allocations: int = 60
    """How many allocations the first sub-MIP may choose. Later ones grow or shrink, to stay quick."""
    nodes: int = 30
    """The node limit of a sub-MIP."""
    fitting_share: tuple[float, float] = (0.15, 0.85)
    """The least and the most of the effort that goes to fitting tasks, while the best yard promises a cheaper plan."""

    def __post_init__(self) -> None:
        least, most = self.fitting_share
        counts = self.burst, 1 if self.window is None else self.window - 1, self.free_allocations, self.nodes
        if not (0 < self.cold <= self.hot and min(counts) > 0 and self.growth >= 1):
            raise ValueError("the search needs 0 < cold <= hot, a growth of 1 or more, and positive counts")
        if not (0 < self.price_weight <= 1 and 0 < least <= most < 1):
            raise ValueError("the search needs 0 < price_weight <= 1, and fitting shares in order between 0 and 1")


DEFAULTS = SearchParameters()
