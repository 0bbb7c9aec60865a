"""Times a proof on one core and on two.

python benchmarks/cores.py NUMBER... [--seconds 120]

The numbers are of the project's own 36. Each proof starts from the best plan of a first run, and searches for no other.
"""

import argparse

from decomp import solve
from instances import paper_instance


def row(number, limit):
    instance = paper_instance(number)
    options = {"warm_start": solve(instance, time_limit=limit / 2).solution, "heuristics": [], "time_limit": limit}
    results = [solve(instance, threads=threads, **options) for threads in (1, 2)]
    cells = [f"{run.seconds:.0f} s" if run.status == "optimal" else f"a gap of {run.gap:.3%}" for run in results]
    return f"| {instance.name} | {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("numbers", type=int, nargs="+")
    parser.add_argument("--seconds", type=float, default=120)
    arguments = parser.parse_args()
    print("| instance | 1 core | 2 cores |\n|---|---:|---:|")
    for number in arguments.numbers:
        print(row(number, arguments.seconds), flush=True)
