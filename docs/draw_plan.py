"""Draw the README's picture: `python docs/draw_plan.py [SECONDS]` plans a terminal and writes docs/plan.png."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from decomp import solve
from decomp.study import plot_gantt, plot_yard
from instances import example

result = solve(example(), time_limit=float(sys.argv[1]) if sys.argv[1:] else 20)
terminal = result.instance.terminal
print(result)

figure = Figure(figsize=(12, 6.4), layout="constrained")
tasks, yard = figure.subplots(1, 2, width_ratios=[3, 2])
machines = [name for name in terminal.equipment if not name.startswith("B")]  # the belts would double the rows
plot_gantt(result, tasks, equipment=machines).get_legend().remove()
plot_yard(result, yard)
tasks.set_title("Tasks on dumpers, stackers, reclaimers and loaders, by period", loc="left", fontsize=11)
yard.set_title("The yard: each subarea's product and stock", loc="left", fontsize=11)
figure.savefig(Path(__file__).with_name("plan.png"), dpi=110)
