"""Times a replan, a stress test and a hedge, on the project's instance 13 or on a given file.

python benchmarks/failures.py [INSTANCE] [--scenarios 100] [--jobs N] [--plan FILE] [--hedged 10] [--seconds 300]
"""

import argparse
import os
import time

from decomp import solve
from decomp.failures import draw_scenarios, hedge, replan, stress
from instances import paper_instance, read_instance, read_solution


def cpu_seconds():
    """Of this process, and of its workers that have ended."""
    return sum(os.times()[:4])


def time_replan(instance, plan, move_price):
    """The first piece of the plan's longest task in period 2 is out for an hour, from the middle of that task."""
    longest = max((task for task in plan.tasks if task.period == 2), key=lambda task: task.hours)
    piece = next(route.equipment[0] for route in instance.routes if route.id == longest.route)
    hour = longest.start + longest.hours / 2
    news = instance.with_outages([{"period": 2, "equipment": piece, "start": hour, "end": hour + 1}])
    began, found = cpu_seconds(), []

    def note(moment):
        if moment.event == "plan":
            found.append((moment.seconds, cpu_seconds() - began, moment.objective))

    result = replan(news, plan, 2, from_hour=hour, move_price=move_price, time_limit=10, threads=1, callback=note)
    print(f"replan from hour {hour:.2f} of period 2, at {move_price:g} a move: {result.status}; {result.changes}")
    if not found:
        return
    print("        first plan after {:.2f} s ({:.2f} CPU s), cost {:,.0f}".format(*found[0]))
    print(f"        cost after 2 s {min(cost for seconds, _, cost in found if seconds <= max(2, found[0][0])):,.0f}")
    print(f"        cost after {result.seconds:.0f} s {result.objective:,.0f}, bound {result.bound:,.0f}")


def time_stress(instance, plan, scenarios, jobs, keep_yard, policy):
    began, cpu = time.monotonic(), cpu_seconds()
    found = stress(instance, plan, scenarios, policy=policy, keep_yard=keep_yard, jobs=jobs)
    replans = sum(history.replans for history in found.histories)
    took = f"{time.monotonic() - began:.0f} s ({cpu_seconds() - cpu:.0f} CPU s)"
    print(f"stress, {policy}{', yard kept' * keep_yard}: {replans} replans in {took}, {found!r}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", nargs="?")
    parser.add_argument("--plan", help="default: the best after 30 s")
    parser.add_argument("--scenarios", type=int, default=100)
    parser.add_argument("--mtbf", type=float, default=500)
    parser.add_argument("--mttr", type=float, default=4)
    parser.add_argument("--policy", default="at-once")
    parser.add_argument("--move-price", type=float, default=100)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--hedged", type=int, default=10, help="scenarios to hedge among, or 0")
    parser.add_argument("--seconds", type=float, default=300, help="for the hedge")
    given = parser.parse_args()
    instance = read_instance(given.instance) if given.instance else paper_instance(13)
    plan = read_solution(given.plan, instance) if given.plan else solve(instance, time_limit=30).solution
    scenarios = draw_scenarios(instance, given.scenarios, mtbf=given.mtbf, mttr=given.mttr)
    failures = sum(len(scenario.outages) for scenario in scenarios.scenarios)
    print(f"{instance}; the plan costs {plan.objective:,.0f}; {failures} failures in {given.scenarios} scenarios")
    for move_price in (0, given.move_price):
        time_replan(instance, plan, move_price)
    for keep_yard in (False, True):
        time_stress(instance, plan, scenarios, given.jobs, keep_yard, given.policy)
    if not given.hedged:
        return
    few = draw_scenarios(instance, given.hedged, mtbf=given.mtbf, mttr=given.mttr, seed=1)
    print(f"hedge of {given.hedged} scenarios:\n{hedge(instance, few, time_limit=given.seconds, warm_start=plan)}")


if __name__ == "__main__":
    main()
