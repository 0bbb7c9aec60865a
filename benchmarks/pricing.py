"""Time the exact search beside cliquer on recorded duals: `python benchmarks/pricing.py [--instance FILE]`.

It records the pricing problems of plain column generation at the root, and takes some at even steps from the first to
the last. Both programs get the same whole weights and no floor, and must agree. Times are CPU time. Ours leave out
loading the compiled search and finding the graph's cliques, and cliquer's leave out starting and reading its file.
cliquer is Debian's package of that name, and is skipped where it is missing.
"""

import argparse
import math
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from decomp import solve
from decomp.pricing import heaviest_stable_set, read_recording
from heuristics.stable_sets.graph import conflict_graph
from heuristics.stable_sets.running import compiler
from instances import generate, read_instance

LARGEST_WEIGHT = 100_000


def ours(weights, conflicts, seconds):
    """The heaviest set's weight and the time taken, or None if `seconds` were not enough."""
    cliques, began = conflict_graph(conflicts).cliques, time.process_time()
    chosen, bound = heaviest_stable_set(
        weights, conflicts, cliques=cliques, stop=lambda: time.process_time() > began + seconds
    )
    return (int(bound), time.process_time() - began) if weights[chosen].sum() == bound else None


def cliquer(weights, conflicts, seconds, folder):
    """The same, as the heaviest clique of the opposite graph."""
    kept = np.flatnonzero(weights)
    edges = np.argwhere(np.triu(~conflicts[np.ix_(kept, kept)], 1)) + 1
    lines = [f"p edge {len(kept)} {len(edges)}", *(f"n {v} {w}" for v, w in enumerate(weights[kept], start=1))]
    (file := Path(folder, "graph.txt")).write_text("\n".join([*lines, *(f"e {a} {b}" for a, b in edges), ""]))

    def run(*options):
        began = os.times().children_user
        limited = ["sh", "-c", f'ulimit -t {math.ceil(seconds)}; exec cliquer -q -q "$@"', "sh", *options, file]
        done = subprocess.run(limited, capture_output=True, text=True)
        return done, os.times().children_user - began

    (done, took), (_, reading) = run("-w"), run("-u", "-m", "1", "-r", "none")
    return (int(done.stdout.split()[-1]), max(0.0, took - reading)) if done.returncode == 0 else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instance", help="default: the generator's tangle of 42 belts and 360 routes")
    parser.add_argument("--problems", type=int, default=8)
    parser.add_argument("--seconds", type=float, default=10.0, help="for each program and problem")
    given = parser.parse_args()
    shape = {"layout": "tangle", "periods": 1, "belts": 42, "routes": 360, "load": 0.7}
    instance = read_instance(given.instance) if given.instance else generate(**shape)
    compiler.load()
    if not (installed := shutil.which("cliquer")):
        print("cliquer is not installed, and is skipped.")
    with tempfile.TemporaryDirectory() as folder:
        solve(instance, textbook=True, threads=1, record_pricing=Path(folder, "problems.json"))
        problems = [problem for problem in read_recording(Path(folder, "problems.json")) if problem.route_value.any()]
        print(f"{'problem':>8}{'routes':>8}{'ours, s':>12}{'cliquer, s':>12}")
        for k in np.unique(np.linspace(0, len(problems) - 1, min(given.problems, len(problems))).astype(int)):
            values, conflicts = problems[k].route_value, problems[k].conflicts
            weights = np.round(values / values.max() * LARGEST_WEIGHT).astype(int)
            found = [ours(weights, conflicts, given.seconds)]
            found += [cliquer(weights, conflicts, given.seconds, folder)] if installed else []
            if len({result[0] for result in found if result}) > 1:
                raise SystemExit(f"The programs disagree on problem {k + 1}: {found}")
            times = [f"{result[1]:.3f}" if result else f"over {given.seconds:g}" for result in found]
            print(f"{k + 1:>8}{np.count_nonzero(weights):>8}" + "".join(f"{text:>12}" for text in times), flush=True)


if __name__ == "__main__":
    main()
