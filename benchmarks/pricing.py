"""Time the exact pricer on a mesh: `python benchmarks/pricing.py [--instance FILE] [--versus PYTHON]`.

It records the pricing problems of plain column generation at the root, and replays them with the "exact" and the
"mip" pricer. `--versus` names the Python of another installation, whose "exact" pricer replays them too.
Times are CPU time, and leave out the loading of the compiled search.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

from decomp.pricing import PricingProblem, write_recording
from decomp.pricing.chain import PricerChain
from formulations.budget import Budget
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from instances import Terminal, generate, read_instance

MIP_SAMPLE = 10  # problems, as each takes seconds
REPLAY = """
import json, sys, time
from decomp.pricing import replay
from heuristics.stable_sets import exact as stable_set
sys.modules[replay.__module__].perf_counter = time.process_time
stable_set.compiler.load()
(score,) = replay(sys.argv[1], [sys.argv[2]], sample=json.loads(sys.argv[3]))
print(json.dumps(vars(score)))
"""


def root_problems(terminal: Terminal) -> list[PricingProblem]:
    """Those that the greedy pricer leaves to the exact one, with a link row for every route and no stabilisation."""
    planning = Planning(terminal, share_time=True)
    model = planning.model
    link = model.rows("link", "period route", np.ones(planning.hours.shape[:2], dtype=bool), upper=0)
    model.add(link[..., None], planning.hours)
    convexity = model.rows("convexity", "period", np.ones(terminal.periods, dtype=bool), upper=1)
    master, chain, problems = Highs(model.matrix().relaxed()), PricerChain(["greedy", "exact"]), []
    while master.solve(Budget()):
        duals, columns = master.duals, []
        for t, hours in enumerate(terminal.period_hours):
            problem = PricingProblem(-duals[link[t]], terminal.conflicts, hours, -duals[convexity[t]], period=t + 1)
            offer = chain.price(problem)
            if offer.bound is not None:
                problems.append(problem)
            for column in offer.columns:
                columns.append(np.zeros(len(duals)))
                columns[-1][link[t]], columns[-1][convexity[t]] = -column.hours, 1.0
        if not columns:
            return problems
        cost = np.zeros(len(columns))
        master.add_variables(cost, 0.0, cost + np.inf, sparse.csr_array(np.array(columns)))
    raise SystemExit("the master has no solution")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instance", help="default: the generator's mesh of 4 periods and 360 routes")
    parser.add_argument("--versus", metavar="PYTHON")
    given = parser.parse_args()
    instance = read_instance(given.instance) if given.instance else generate(layout="mesh", periods=4, routes=360)
    runs = [("exact", sys.executable, "exact", None), ("exact", sys.executable, "exact", MIP_SAMPLE)]
    runs += [("mip", sys.executable, "mip", MIP_SAMPLE)]
    runs += [("exact, other installation", given.versus, "exact", None)] if given.versus else []
    with tempfile.TemporaryDirectory() as folder:
        recording = str(Path(folder, "problems.json"))
        write_recording(root_problems(instance.terminal), recording)
        print(f"{instance.name:<28}problems   ms/call   optimal")
        for name, python, pricer, sample in runs:
            environment = os.environ | ({} if python == sys.executable else {"PYTHONPATH": ""})
            command = [python, "-c", REPLAY, recording, pricer, json.dumps(sample)]
            score = json.loads(subprocess.check_output(command, cwd=folder, env=environment))
            milliseconds = 1000 * score["seconds"] / score["problems"]
            print(f"{name:<28}{score['problems']:>8}{milliseconds:>10.2f}   {score['optimal']}/{score['improvable']}")


if __name__ == "__main__":
    main()
