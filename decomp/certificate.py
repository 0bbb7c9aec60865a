"""The certificate of a run, as it grows: a tree of splits whose leaves prove bounds. `decomp.verify` reads its file.

A leaf is true whoever found it and whatever became of its node, and its path says where it belongs. So the tree needs
no account of the search, and takes leaves from any process, in any order and at any scale of the prices.
"""

from __future__ import annotations

import gzip
import json
import threading
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from decomp import verify
from decomp.options import Options
from instances import InputError, Instance
from instances.io.files import check_writable, write_atomically

Turn = tuple[str, int]
"""A split, as the file has it, and 0 for its first part or 1 for its second."""

LEFT_OUT = "For its certificate, the run did without dual ascent and without pricing piles by whole spells."


class Leaf(NamedTuple):
    """No plan at the end of the path costs less than the bound, in the user's money."""

    path: tuple[Turn, ...] = ()
    bound: float = 0.0
    text: str = '{"multipliers":{}}'
    """The node, as the file has it. It is made at once, so that little is left to do when time is up."""
    cuts: tuple[tuple[str, str], ...] = ()
    """The names and derivations of the cuts that it rests on."""


@dataclass(eq=False)
class _Node:
    leaf: Leaf = field(default_factory=Leaf)
    splits: dict[str, tuple[_Node, _Node]] = field(default_factory=dict)
    """A node that was searched twice may have been split in two ways."""
    bound: float = 0.0
    """The most that its own leaf, or both parts of one split, prove."""


class Certificate:
    def __init__(self) -> None:
        self._root, self._lock, self._written = _Node(), threading.Lock(), False
        self.failure: InputError | None = None
        """Why it could not be written."""

    @property
    def bound(self) -> float:
        """It is infinite if there is no plan."""
        return self._root.bound

    def add(self, leaves: Iterable[Leaf]) -> None:
        with self._lock:
            for leaf in () if self._written else leaves:
                self._add(leaf)

    def _add(self, leaf: Leaf) -> None:
        line = [self._root]
        for split, side in leaf.path:
            if split not in line[-1].splits:
                line[-1].splits[split] = _Node(), _Node()
            line.append(line[-1].splits[split][side])
        if leaf.bound <= line[-1].bound:
            return
        line[-1].leaf, line[-1].bound = leaf, leaf.bound
        for node, (split, _) in zip(line[-2::-1], leaf.path[::-1], strict=True):
            if (of_parts := min(part.bound for part in node.splits[split])) <= node.bound:
                break
            node.leaf, node.bound = Leaf(), of_parts

    def take(self) -> list[Leaf]:
        """Hand the leaves over to another process's certificate."""
        leaves, pending, self._root = [], [self._root], _Node()
        while pending:
            node = pending.pop()
            leaves += [node.leaf] if node.leaf.bound else []
            pending += [part for parts in node.splits.values() for part in parts]
        return leaves

    def write(self, path: Path) -> None:
        """Write it once, whichever thread asks first. It takes no leaf after that, so its bound is the file's."""
        with self._lock:
            if self._written:
                return
            self._written, text = True, self._text().encode()
            try:
                write_atomically(path, gzip.compress(text, 1, mtime=0) if path.suffix.lower() == ".gz" else text)
            except InputError as error:
                self.failure = error

    def _text(self) -> str:
        """The tree is cut off wherever a node's own leaf proves enough."""
        nodes, cuts, pending = [], dict[str, str](), [self._root]
        while pending:
            node = pending.pop()
            if node.leaf.bound >= self.bound:
                nodes.append(node.leaf.text)
                cuts.update(node.leaf.cuts)
            else:
                split, parts = max(node.splits.items(), key=lambda item: min(part.bound for part in item[1]))
                nodes.append(f'{{"split":{split}}}')
                pending += reversed(parts)
        named, listed = ",\n".join(f'"{name}":{derivation}' for name, derivation in cuts.items()), ",\n".join(nodes)
        return f'{{"format":{json.dumps(verify.FORMAT)},\n"cuts":{{\n{named}\n}},\n"nodes":[\n{listed}\n]}}\n'


def refuse_uncertifiable(instance: Instance, options: Options, *, hedging: bool) -> None:
    """Name, before any work is done, whatever a bound would rest on that the verifier does not know."""
    assert options.certificate is not None
    own = [s for s in options.plugins()["separator"] if not (isinstance(s, str) and s in ("history", "surplus"))]
    obstacles = {
        f"method {options.method}": options.method != "bnp",
        "side rules": options.rules or instance.side_rules,
        "hedging": hedging,
        "a separator of your own, whose cuts come with no proof": own,
        "trust_pricer_bounds, as the verifier takes no pricer's word": options.trust_pricer_bounds,
        "resume, as a checkpoint has no proofs for the nodes that were closed": options.resume,
    }
    for obstacle in (name for name, there in obstacles.items() if there):
        raise InputError(f"a certificate cannot be written with {obstacle}")
    try:
        verify.verify(instance.to_dict(), json.loads(Certificate()._text()))
    except ValueError as error:
        raise InputError(f"a certificate cannot be written for this terminal: {error}") from None
    check_writable(options.certificate)
