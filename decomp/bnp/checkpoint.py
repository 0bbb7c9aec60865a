"""A proof in progress, on disk: the best plan, the open nodes, and what the search has learnt."""

import hashlib
import json
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from typing import Any

import numpy as np
from scipy import sparse

from decomp.bnp.stays.columns import LoadedStay, StayDecision
from decomp.bnp.tree.nodes import Bound, Decision, Limit, OpenNode, Precedence, Proof, Window
from decomp.bnp.warm_start import SavedColumn, WarmStart
from decomp.caveats import Caveat
from decomp.errors import InvalidCut
from decomp.plugins.node import Pseudocosts
from decomp.run import Run
from formulations.budget import Budget
from formulations.conditioning import Scale
from formulations.plan import Plan
from formulations.rules.planning import Planning
from formulations.solvers.linear import ABSENT, Cuts
from instances import InputError, Solution, check_writable, write_atomically
from instances.schema.fields import format_mistake
from instances.schema.limits import CHECKPOINT_BYTES
from instances.side_rules import Quantities

FORMAT = "ppsfp-checkpoint/1"
_DECISIONS: dict[str, Any] = {
    "limit": Limit,
    "bound": Bound,
    "precedence": Precedence,
    "window": Window,
    "stay": StayDecision,
}
_TOO_LARGE = f"is larger than the limit of {CHECKPOINT_BYTES // 2**20:,} MB"
_HUGE = 1e300  # JSON has no infinity.


@contextmanager
def claim(run: Run) -> Iterator[None]:
    """Keep other runs off this run's checkpoint. The lock ends with the process, however that ends."""
    with ExitStack() as held:
        if (path := run.options.checkpoint) is not None:
            from filelock import FileLock, Timeout

            check_writable(path)
            try:
                # A singleton may be taken again by the thread that has it, as a hedge and its tree both do.
                held.enter_context(FileLock(f"{path.resolve()}.lock", timeout=0, is_singleton=True))
            except Timeout:
                raise InputError(f"{path} is in use by another run; wait for that, or name another file") from None
            except (OSError, NotImplementedError) as error:
                run.ledger.note(f"The checkpoint could not be locked against other runs: {error}")
            if path.exists() and not run.options.resume and not run.statistics.checkpoints:
                raise InputError(f"{path} exists; add --resume to go on from it, or delete it")
        yield


class Checkpoint:
    """The file is JSON, with costs in the user's money and a checksum. With no file in the options, it does nothing."""

    def __init__(self, run: Run) -> None:
        self.run, self.path = run, run.options.checkpoint
        self._timer = Budget(run.options.checkpoint_every)
        self._open: tuple[list[OpenNode], float] = [OpenNode(0.0)], math.inf
        self._knowledge: WarmStart | None = None
        self._digests = {} if self.path is None else _digests(run)

    def due(self) -> bool:
        return self.path is not None and self._timer.expired()

    def remember(self, proof: Proof, knowledge: WarmStart | None = None) -> None:
        """Keep a copy of the open nodes, which another thread can save even while this one is stuck in an LP."""
        if self.path is not None:
            self._open, self._knowledge = (proof.nodes(), proof.closed), knowledge or self._knowledge

    def save(self) -> None:
        """Write what was last remembered. A failure costs no result, and leaves a note."""
        if self.path is None:
            return
        (nodes, closed), knowledge, ledger = self._open, self._knowledge, self.run.ledger.snapshot()
        caveats = ledger.caveats
        if ledger.withdrawn:  # The nodes' bounds and the cuts may be as false as the bound that was withdrawn.
            nodes, closed, knowledge = [OpenNode(0.0)], math.inf, None
            caveats = caveats if ledger.bound else []
        numbers: dict[tuple[type, Decision], int] = {}
        kinds = {kind: name for name, kind in _DECISIONS.items()}
        content = {
            "instance": self.run.instance.name,
            **self._digests,
            "plans": [solution.to_dict() for solution in ledger.solutions],
            "plan_source": ledger.plan_source,
            "bound": (ledger.bound or 0.0) * ledger.unit,
            "bound_source": ledger.bound_source,
            "caveats": list(dict.fromkeys(caveat.text for caveat in caveats)),
            "unproved_cuts": [
                [text, separator, scenario, *_plain(cuts.rows), cuts.upper.tolist()]
                for text, separator, cuts, scenario in caveats
                if cuts is not None
            ],
            "scale": [ledger.unit, ledger.scale.cap if ledger.scale.cap < math.inf else None],
            "closed": closed * ledger.unit if closed < math.inf else None,
            "nodes": [
                [min(bound * ledger.unit, _HUGE), [numbers.setdefault((type(d), d), len(numbers)) for d in decisions]]
                for bound, decisions in nodes
            ],
            "decisions": [[kinds[kind], *decision] for kind, decision in numbers],
            "knowledge": None if knowledge is None else _written(knowledge),
        }
        text = json.dumps(content, separators=(",", ":"), allow_nan=False)
        try:
            if len(text) > CHECKPOINT_BYTES - 200:  # The rest is for the format and the checksum.
                raise InputError(f"it {_TOO_LARGE}")
            write_atomically(self.path, f'{{"format":"{FORMAT}","sha256":"{_digest(text)}","content":{text}}}\n')
            self.run.statistics.checkpoints += 1
        except InputError as error:
            self.run.ledger.note(f"A checkpoint was not saved: {error}")
        self._timer = Budget(self.run.options.checkpoint_every)

    def resume(self) -> tuple[Proof, WarmStart | None] | None:
        """Enter the file's plan and bound in the ledger, and return its proof, if there is a file to go on from."""
        # A run that has saved, and begins again at another scale of its prices, has no use for the old proof.
        if self.path is None or not self.run.options.resume or self.run.statistics.checkpoints:
            return None
        if not self.path.exists():
            return None
        try:
            return self._enter(self._read())
        except InvalidCut:
            self.save()  # The file's proof is false, so the next run begins a new one.
            raise
        except InputError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"{self.path}: the checkpoint is damaged: it is not laid out as one") from error

    def _enter(self, content: dict[str, Any]) -> tuple[Proof, WarmStart | None]:
        run, ledger = self.run, self.run.ledger
        unit, cap = content["scale"]
        ledger.rescale(Scale(unit, math.inf if cap is None else cap))
        if solutions := list(map(Solution.model_validate, content["plans"])):
            ledger.offer([Plan.from_solution(run.terminal, solution) for solution in solutions], content["plan_source"])
        for text in content["caveats"]:
            ledger.assume(Caveat(text))
        for text, separator, scenario, *terms, upper in content.get("unproved_cuts", ()):
            ledger.assume(Caveat(text, separator, Cuts(_rows(*terms), np.array(upper, dtype=float)), scenario))
        if content["bound_source"] is not None:
            ledger.raise_bound(content["bound"] / ledger.unit, content["bound_source"])
        decisions = [
            _DECISIONS[kind](*(tuple(part) if isinstance(part, list) else part for part in parts))
            for kind, *parts in content["decisions"]
        ]
        nodes = [OpenNode(bound / ledger.unit, tuple(decisions[k] for k in own)) for bound, own in content["nodes"]]
        proof = Proof(nodes, math.inf if content["closed"] is None else content["closed"] / ledger.unit)
        knowledge = None if content["knowledge"] is None else _knowledge(content["knowledge"], run)
        self.remember(proof, knowledge)
        return proof, knowledge

    def _read(self) -> dict[str, Any]:
        assert self.path is not None
        try:
            if self.path.stat().st_size > CHECKPOINT_BYTES:
                raise InputError(f"{self.path}: the checkpoint {_TOO_LARGE}")
            document = json.loads(self.path.read_bytes())
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from None
        except (ValueError, RecursionError):
            raise InputError(f"{self.path}: the checkpoint is damaged: it is cut off, or not JSON") from None
        if cause := format_mistake(document.get("format") if isinstance(document, dict) else None, FORMAT):
            raise InputError(f"{self.path}: format: {cause}")
        content = document.get("content")
        if _digest(json.dumps(content, separators=(",", ":"))) != document.get("sha256"):
            raise InputError(f"{self.path}: the checkpoint is damaged: its checksum does not match")
        for key, digest in self._digests.items():
            if content.get(key, digest if key == "model" else None) != digest:  # Older files do not digest the model.
                other = {
                    "data": f"another instance, or another version of {content['instance']!r}",
                    "rules": "other side rules",
                    "model": "a model with other variables or costs",
                }
                raise InputError(f"{self.path}: the checkpoint is for {other[key]}")
        return content


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _digests(run: Run) -> dict[str, str]:
    """Of what the open nodes are about. The same terminal in another form of file has the same digest."""
    data = hashlib.sha256()
    for probability, instance, _ in run.scenarios:
        own = instance.terminal
        names = own.products, own.berths, own.equipment, own.subareas, own.routes, *own.ships
        outages = [[(o.start, o.end, o.out.tolist()) for o in period] for period in own.outages if any(own.outages)]
        data.update(json.dumps([probability, own.strict, names, outages]).encode())
        for name in sorted(field.name for field in fields(own)):
            if isinstance(table := getattr(own, name), np.ndarray) and (own.has_setups or "setup" not in name):
                data.update(np.ascontiguousarray(table, dtype="<f8").tobytes())
    rows = None
    if (rules := run.instance.terminal.rules) is not None:
        # Earlier releases had no quantities from `loaded` on, so rows that name none of them are digested without.
        model = Quantities(run.instance.terminal)
        width = max(model.index["loaded"].min(initial=model.size), rules.rows.indices.max(initial=0) + 1)
        rows = [*_plain(rules.rows[:, :width]), rules.lower.tolist(), rules.upper.tolist()]
        rows += [True] if rules.costs else []  # They had no costs either, and their files do not digest the model.
    return {"data": data.hexdigest(), "rules": _digest(json.dumps(rows)), "model": _model_digest(run)}


def _model_digest(run: Run) -> str:
    """Of the blocks that cost something or that a plan stores, in the user's money."""
    model = Planning(run.instance.terminal, priced_stays=True).model
    matrix, digest = model.matrix(), hashlib.sha256(repr(float(model.offset)).encode())
    for block in model.variable_blocks:
        tables = [matrix.cost, matrix.lower, matrix.upper] if block.stored else [matrix.cost]
        values = np.array([table[block.index[block.index != ABSENT]] for table in tables], dtype="<f8")
        if values.any() or (block.stored and values.size):
            kind = block.name, block.index.shape, block.integer, block.shared
            digest.update(repr(kind).encode() + values.tobytes())
    return digest.hexdigest()


def _plain(rows: sparse.csr_array) -> list[Any]:
    rows = rows.sorted_indices()
    return [rows.data.tolist(), rows.indices.tolist(), rows.indptr.tolist(), list(rows.shape)]


def _rows(data: list[float], indices: list[int], ends: list[int], shape: list[int]) -> sparse.csr_array:
    return sparse.csr_array((np.array(data, dtype=float), indices, ends), shape=tuple(shape))


def _written(knowledge: WarmStart) -> dict[str, Any]:
    tried = np.flatnonzero(knowledge.pseudocosts.count)
    return {
        "layout": knowledge.layout,
        **{name: np.flatnonzero(getattr(knowledge, name)).tolist() for name in ("by_order", "piles", "linked")},
        "columns": [
            [column.stretch, column.pricer, *_plain(sparse.csr_array(column.hours[None]))]
            for column in knowledge.columns
        ],
        "stays": [[*stay[:4], stay.loading.tolist()] for stay in knowledge.stays],
        "cuts": [[*_plain(cuts.rows), cuts.upper.tolist()] for cuts in knowledge.cuts],
        "pseudocosts": [
            a.tolist() for a in (tried, knowledge.pseudocosts.gain.flat[tried], knowledge.pseudocosts.count.flat[tried])
        ],
    }


def _knowledge(written: dict[str, Any], run: Run) -> WarmStart:
    def mask(name: str, *shape: int) -> np.ndarray:
        return np.isin(np.arange(math.prod(shape)), written[name]).reshape(shape)

    periods, subareas, products = run.terminal.capacity.shape
    pseudocosts = Pseudocosts(*np.zeros((2, 2, periods, subareas, products)))
    tried, gain, count = written["pseudocosts"]
    pseudocosts.gain.put(tried, gain)
    pseudocosts.count.put(tried, count)
    return WarmStart(
        layout=written["layout"],
        by_order=mask("by_order", periods),
        piles=mask("piles", subareas, products),
        linked=mask("linked", len(run.scenarios), periods, len(run.terminal.routes)),
        columns=[SavedColumn(k, _rows(*hours).toarray()[0], pricer) for k, pricer, *hours in written["columns"]],
        cuts=[Cuts(_rows(*terms), np.array(upper, dtype=float)) for *terms, upper in written["cuts"]],
        pseudocosts=pseudocosts,
        stays=[LoadedStay._make([*stay, np.array(loading)]) for *stay, loading in written.get("stays", ())],
    )
