"""The numbers that steer branch-and-price. None of them can make a bound false."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt

from heuristics.yard.parameters import SearchParameters

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class _Group(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class MasterParameters(_Group):
    """The shape of the restricted master, and its solver."""

    highs_rows: NonNegativeInt = 600
    """A planning model of more rows has its root solved in HiGHS before SCIP starts."""
    split_tasks: NonNegativeInt = 2000
    """With at most so many possible tasks, every period is split by order from the start."""
    link_depth: NonNegativeInt = 3
    """Down to this depth, every overload is searched for. Deeper nodes with a fractional yard try known cliques."""
    link_rounds: PositiveInt = 6
    """A period that was overloaded this often at the root gets the link rows of all its routes."""


class PricingParameters(_Group):
    """One iteration of column generation."""

    columns_per_round: PositiveInt = 10
    """The most columns taken from one pricing problem."""
    piles_per_round: Share = 0.05
    """The share of the subareas in which a product may gain a pile, and two at least."""
    bound_interval: NonNegativeInt = 10
    """At every so many iterations, the exact pricer runs for the Lagrangian bound. 0 is never."""
    time_share: Share = 0.6
    """The most of the time that one pricer may take before the built-in searches stand in for it. 1 is no limit."""
    mispricings: PositiveInt = 5
    """After so many mispricings in a row, the true duals are priced."""
    column_age: PositiveInt = 15
    """A column that was out of the basis for so many LPs of HiGHS goes back to the pool."""
    lagrangian_stop: bool = True
    """Whether a node's pricing ends once its Lagrangian bound reaches the incumbent."""


class SeparationParameters(_Group):
    """Rounds of cuts and link rows."""

    root_rounds: NonNegativeInt = 50
    """The most rounds of cuts at the root."""
    node_rounds: NonNegativeInt = 1
    """The most rounds of cuts and link rows at any other node."""
    restart_rounds: NonNegativeInt = 3
    """The most rounds at the root of a tree that starts with the cuts of an earlier root."""
    tailing_off: Share = 3e-5
    """Three rounds in a row that each move the root by less than this share are the last."""
    cut_age: PositiveInt = 3
    """A cut, or a row of room, that had no dual for so many LPs leaves the LP."""


class HeuristicParameters(_Group):
    """The primal heuristics' share of the run."""

    iteration_ratio: Amount = 2.0
    """On one core, the simplex iterations that the search for plans may spend for each of the master's."""


class SharingParameters(_Group):
    """How open nodes are shared among processes."""

    gap: Share = 2e-3
    """Below this gap, the process that searches for plans may take nodes instead."""
    patience: Share = 0.3
    """It does so once no notably better plan has come for this share of the run."""
    least_patience: Amount = 60.0
    """And for at least so many seconds. In a short run, that core closes more of the gap with plans than with nodes."""
    least_seconds: Amount = 1.0
    """The shortest round, in seconds."""
    setup_ratio: Amount = 2.0
    """A round also lasts this many times as long as a new tree takes over its first node."""
    round_ratio: Amount = 5.0
    """While every worker has nodes, a round lasts this many times as long as the run has so far."""
    cluster_round_ratio: Amount = 0.3
    """Has no effect: a cluster's workers take the same rounds as those on this machine."""


class Parameters(_Group):
    """All groups. `solve` also takes them as a dict, such as `{"pricing.columns_per_round": 1}`."""

    master: MasterParameters = MasterParameters()
    pricing: PricingParameters = PricingParameters()
    separation: SeparationParameters = SeparationParameters()
    heuristics: HeuristicParameters = HeuristicParameters()
    search: SearchParameters = SearchParameters()
    sharing: SharingParameters = SharingParameters()
