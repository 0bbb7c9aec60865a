"""Times a proof on one core and on two, and estimates it for more from the times of its nodes.

python benchmarks/cores.py NUMBER... [--seconds 120]

The numbers are of the project's own 36. Each proof starts from the best plan of a first run, and searches for no other.
"""

import argparse
import heapq
from collections import defaultdict
from unittest import mock

from decomp import solve
from decomp.bnp.tree.tree import Tree
from instances import paper_instance

CORES = (4, 8, 16, 64)


def recorded_proof(instance, **options):
    """The result on one core, and the seconds of each node by its decisions. The root's include all before it."""
    ends, end_node = {}, Tree._end_node

    def record(tree, event):
        ends[tree.current.decisions] = tree.run.budget.elapsed
        end_node(tree, event)

    with mock.patch.object(Tree, "_end_node", record):
        result = solve(instance, threads=1, **options)
    times = sorted(ends.items(), key=lambda item: item[1])
    return result, {node: end - (times[k - 1][1] if k else 0.0) for k, (node, end) in enumerate(times)}


def ideal_seconds(seconds, cores):
    """If any free core could take any node whose parent is done, at no cost, in the order of the recorded run."""
    children = defaultdict(list)
    for turn, node in enumerate(seconds):
        children[node[:-1] if node else None].append((turn, node))
    ready, running, now = children[None], [], 0.0
    while ready or running:
        while ready and len(running) < cores:
            turn, node = heapq.heappop(ready)
            heapq.heappush(running, (now + seconds[node], turn, node))
        now, _, node = heapq.heappop(running)
        for child in children[node]:
            heapq.heappush(ready, child)
    return now


def row(number, limit):
    instance = paper_instance(number)
    options = {"warm_start": solve(instance, time_limit=limit / 2).solution, "heuristics": [], "time_limit": limit}
    one, seconds = recorded_proof(instance, **options)
    two = solve(instance, threads=2, **options)
    if {one.status, two.status} != {"optimal"}:
        return f"| {instance.name} | not proved: gaps of {one.gap:.3%} on one core and {two.gap:.3%} on two |"
    # After the root, more cores are taken to fall short of the ideal by the same factor as two did.
    root = seconds[()]
    loss = max(1.0, (two.seconds - root) / (ideal_seconds(seconds, 2) - root))
    estimates = (root + loss * (ideal_seconds(seconds, cores) - root) for cores in CORES)
    times = " | ".join(f"{time:.0f}" for time in (root, one.seconds, two.seconds, *estimates))
    return f"| {instance.name} | {len(seconds)} | {times} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("numbers", type=int, nargs="+")
    parser.add_argument("--seconds", type=float, default=120)
    arguments = parser.parse_args()
    headings = ["instance", "nodes", "root s", "1 core s", "2 cores s", *(f"{n}, estimate" for n in CORES)]
    print("| " + " | ".join(headings) + " |\n|---|" + "---:|" * (len(headings) - 1))
    for number in arguments.numbers:
        print(row(number, arguments.seconds), flush=True)
