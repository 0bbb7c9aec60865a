"""A run's plug-ins, built-in or the user's. They are called from here alone, timed, and held to their contracts."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol, runtime_checkable

import numpy as np
from scipy import sparse

from decomp.bnp.lp import RestrictedMaster
from decomp.bnp.master import Master
from decomp.caveats import Caveat
from decomp.errors import PluginError
from decomp.options import PLUGINS
from decomp.plans import Proposals
from decomp.plugins import answers
from decomp.plugins.branching import MostFractional, ReliabilityBranching
from decomp.plugins.loading import by_value, named_plugins
from decomp.plugins.node import Node, Pseudocosts, WeightedColumn
from decomp.plugins.protocols import Duals
from decomp.plugins.separators import HistoryCuts, SurplusCuts
from decomp.plugins.stabilisers import Automatic, BoxStep, Smoothing, Unstabilised
from decomp.run import Run
from decomp.statistics import PluginStatistics
from formulations.solvers.linear import Cuts
from instances.side_rules import Linear, Quantities
from instances.terminal import Floats, Ints
from instances.user_code import describe

STABILISERS = {"auto": Automatic, "none": Unstabilised, "smoothing": Smoothing, "box": BoxStep}
SEPARATORS = {"history": HistoryCuts, "surplus": SurplusCuts}
BRANCHING_RULES = {
    "reliability": ReliabilityBranching,
    "pseudocost": partial(ReliabilityBranching, iterations=0),
    "most-fractional": MostFractional,
}
_BROKEN = 1e-5  # A user's cut, scaled to a largest coefficient of 1, must be broken by this much to be added.


@runtime_checkable
class Background(Protocol):
    """A heuristic that also works without a node: before the master is built, and between LPs."""

    def begin(self) -> None: ...

    def catch_up(self) -> None: ...


class Components:
    """`heuristics` makes each built-in primal heuristic from its name."""

    def __init__(self, run: Run, heuristics: Mapping[str, Callable[[], Any]]) -> None:
        self.run, options = run, run.options
        self.pricers = run.pricers
        built_in = STABILISERS, SEPARATORS, BRANCHING_RULES, heuristics
        self.plugins = {
            kind: named_plugins(kind, specs, known)  # type: ignore[arg-type]
            for (kind, specs), known in zip(options.plugins().items(), built_in, strict=True)
        }
        for kind, named in self.plugins.items():
            run.statistics.plugins.setdefault(kind, {name: PluginStatistics() for name in named})
        self.model = Quantities(run.terminal)
        self.pseudocosts = Pseudocosts(*np.zeros((2, 2, *run.terminal.capacity.shape)))
        self.proposals = Proposals(run)

    @property
    def has_own_cuts(self) -> bool:
        return bool(self.run.ledger.caveats)  # A checkpoint of an earlier release does not say of which kind they are.

    def node(
        self, master: Master, lp: RestrictedMaster, values: Floats, scenario: int = 0, try_branch: Any = None
    ) -> Node:
        ledger, own = self.run.ledger, values[master.position[scenario]]
        return Node(
            terminal=master.terminals[scenario],
            model=self.model,
            depth=lp.depth,
            objective=lp.objective,
            incumbent_cost=ledger.cost,
            incumbent_yard=None if ledger.plan is None else ledger.plan.allocation.copy(),
            pseudocosts=self.pseudocosts,
            try_branch=try_branch or _no_trial,
            _planning=master.planning,
            _solution=own[: master.planning.size],
            _moored=partial(master.moored, values),
            _columns=partial(_weighted_columns, master, values, scenario),
        )

    def stabilise(self, duals: Duals) -> Floats:
        [(name, stabiliser)] = self.plugins["stabiliser"].items()
        with self._calling("stabiliser", name) as statistics:
            point = answers.read_route_values(stabiliser.stabilise(duals), duals.route_value)
            statistics.effect += not np.array_equal(point, duals.route_value)
        return point

    def separate(self, master: Master, lp: RestrictedMaster, values: Floats, scenario: int) -> Cuts:
        """The cuts of all separators that the LP's solution breaks, as rows of the master."""
        node, found = self.node(master, lp, values, scenario), Cuts.none(master.size)
        for name, separator in self.plugins["separator"].items():
            with self._calling("separator", name) as statistics:
                offered = list(separator.separate(node) or ())
                if offered and type(separator) not in SEPARATORS.values():
                    offered = [self._own(name, offered, node, scenario)]
                for cuts in offered:
                    found += Cuts(master.copies.of_scenario(cuts.rows, scenario), cuts.upper, cuts.derivations)
                    statistics.effect += len(cuts)
        return found

    def _own(self, name: str, offered: list[Any], node: Node, scenario: int) -> Cuts:
        """A user's cuts over the planning variables. They come with no proof, so every incumbent must obey them."""
        read = [answers.read_cuts(answer, self.model) for answer in offered]
        cuts = Cuts(sparse.vstack([c.rows for c in read], format="csr"), np.concatenate([c.upper for c in read]))
        answers.refuse_stays(cuts.rows.indices, self.model)
        self.run.ledger.hold_against_incumbent([Caveat.of_cuts(name, cuts, scenario)])
        rows = (cuts.rows @ node._planning.quantities).tocsr()
        scale = abs(rows).max(axis=1).toarray().ravel() if rows.shape[1] else np.zeros(len(cuts))
        scale = 1 / np.where(scale > 0, scale, 1.0)
        broken = (rows @ node._solution - cuts.upper) * scale > _BROKEN
        if broken.any():
            self.run.ledger.assume(Caveat.of_cuts(name, cuts[broken], scenario))
        return Cuts(rows.multiply(scale[:, None]).tocsr(), cuts.upper * scale)[broken]

    def branch(self, node: Node) -> tuple[Ints, Floats, float] | None:
        """The first rule's choice: its quantities, their coefficients, and the LP's value of their sum."""
        for name, rule in self.plugins["branching rule"].items():
            with self._calling("branching rule", name) as statistics:
                if (answer := rule.branch(node)) is not None:
                    statistics.effect += 1
                    return answers.read_branch(answer, node)
        return None

    def propose(self, node: Node) -> None:
        """Give each heuristic its turn at a node."""
        for name, heuristic in self.plugins["heuristic"].items():
            if not self.run.over():
                with self._counting(name):
                    with self._calling("heuristic", name):
                        proposals = [
                            answers.read_proposal(found, self.model) for found in heuristic.propose(node) or ()
                        ]
                    for proposal in proposals:
                        self.proposals.take(proposal, name)

    def begin(self) -> None:
        """Before the master is built, give a turn to the heuristics that make a first plan."""
        self._turns("begin")

    def catch_up(self) -> None:
        """Between two LPs of a node, give a turn to the heuristics that need no node."""
        self._turns("catch_up")

    def _turns(self, method: str) -> None:
        for name, heuristic in self.plugins["heuristic"].items():
            if isinstance(heuristic, Background) and not self.run.over():
                with self._counting(name), self._calling("heuristic", name):
                    getattr(heuristic, method)()

    def pickled(self) -> bytes:
        """The options that give another process these plug-ins, but for the pricers and the search for plans."""
        chosen: dict[str, Any] = {}
        for option, (kind, named) in zip(PLUGINS[1:], self.plugins.items(), strict=True):
            chosen[option] = tuple(
                name if name in self.run.options.plugins()[kind] else plugin
                for name, plugin in named.items()
                if not isinstance(plugin, Background)
            )
        [chosen["stabiliser"]] = chosen["stabiliser"]
        return by_value(chosen)

    @contextmanager
    def _counting(self, name: str) -> Iterator[None]:
        before = len(self.run.trace)
        with self.run.statistics.timing("plans"):
            yield
        self.run.statistics.plugins["heuristic"][name].effect += sum(
            moment.event == "plan" for moment in self.run.trace[before:]
        )

    @contextmanager
    def _calling(self, kind: str, name: str) -> Iterator[PluginStatistics]:
        statistics, began = self.run.statistics.plugins[kind][name], time.perf_counter()
        statistics.calls += 1
        try:
            yield statistics
        except answers.Fault as fault:
            raise PluginError(f"{kind} {name} {fault}") from None
        except (Exception, SystemExit) as error:
            ours = type(self.plugins[kind][name]).__module__.startswith("decomp.")
            if ours or isinstance(error, PluginError | MemoryError):
                raise
            raise PluginError(f"{kind} {name} raised {describe(error)}") from error
        finally:
            statistics.seconds += time.perf_counter() - began


def _no_trial(_expression: Linear, _iterations: int) -> tuple[float, float]:
    raise answers.Fault("called try_branch, which only a branching rule may")


def _weighted_columns(master: Master, values: Floats, scenario: int) -> list[WeightedColumn]:
    found = []
    for column, weight in master.mix(values[master.size :]):
        if weight > 1e-9 and (stretch := column.stretch).scenario == scenario:
            hours = np.zeros(master.link_rows.shape[2])
            hours[stretch.routes] = column.hours
            found.append(WeightedColumn(stretch.period, stretch.start, stretch.end, hours, weight))
    return found
