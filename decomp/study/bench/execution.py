"""From a job to its record. Whatever the run does, there is one."""

import json
import math
import os
import pickle
import signal
import sys
import tempfile
from pathlib import Path
from typing import Any

from decomp import verify
from decomp.study.bench import machine, worker
from decomp.study.bench.grid import above
from decomp.study.bench.jobs import Job
from decomp.study.bench.process import Ending, last_words, supervise
from decomp.study.bench.records import Certified, Moment, Record, thinned
from decomp.workers.process import THREAD_POOLS
from formulations.budget import Budget
from instances import InputError, Solution, check

_FROM_OUTSIDE = {getattr(signal, name, None) for name in ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT")}
_NO_CREDIT = {"status": "invalid", "objective": None, "bound": None, "trace": ()}


def execute(job: Job, budget: Budget | None = None) -> Record:
    with tempfile.TemporaryDirectory(prefix="ppsfp-bench-") as name:
        folder = Path(name)
        (folder / worker.JOB).write_bytes(pickle.dumps(job))
        ending = supervise(
            [sys.executable, "-P", "-m", worker.__name__, name],
            folder / "log",
            seconds=1.1 * job.time_limit + job.grace,
            memory_mb=job.memory_limit_mb,
            environment=os.environ | dict.fromkeys((*THREAD_POOLS, "NUMBA_NUM_THREADS"), str(job.threads)),
            budget=budget,
        )
        outcome: dict[str, Any] = {"seconds": round(ending.seconds, 3), "versions": {}}
        if ending.cause == "exit" and (folder / worker.ANSWER).exists():
            outcome |= judge(job, json.loads((folder / worker.ANSWER).read_text()), _trace(folder))
            if job.method.options.get("certificate") and outcome["status"] not in ("refused", "invalid"):
                outcome |= _verified(job, folder, outcome, budget)
        else:
            outcome |= _failure(job, ending, last_words(folder / "log")) | {"trace": thinned(_trace(folder))}
    outcome["versions"] = machine.versions() | outcome["versions"]
    used = {"cpu_seconds": round(ending.cpu_seconds, 2), "memory_mb": round(ending.memory_mb, 1)}
    told = {name: machine.anonymous(outcome[name]) for name in ("message", "options") if name in outcome}
    return job.record(**outcome | told, **used, hardware=machine.hardware())


def judge(job: Job, answer: dict[str, Any], trace: list[Moment]) -> dict[str, Any]:
    """Check the plan here, outside the process that made it. A run whose claim fails gets no credit at all."""
    if "refused" in answer:
        return {"status": "refused", "message": answer["refused"]}
    solution = Solution.model_validate(answer["solution"])
    cost, bound = solution.objective, solution.bound
    if faults := _faults(job, solution):
        return {"status": "invalid", "message": "; ".join(faults[:3])}
    # A bound that a later plan refuted was withdrawn, and must not count as having closed the gap.
    trace = [m._replace(bound=None) if m.bound and (bound is None or above(m.bound, bound)) else m for m in trace]
    sources = {name: source for name in ("plan_source", "bound_source") if (source := getattr(solution, name))}
    return {
        "status": solution.status,
        "message": " ".join(solution.notes),
        "objective": cost,
        "bound": bound,
        "seconds": round(solution.seconds, 3),
        "options": solution.options,
        "statistics": answer.get("statistics", {}) | machine.anonymous(sources),
        "versions": answer.get("versions", {}),
        "trace": thinned(trace),
    }


def _verified(job: Job, folder: Path, outcome: dict[str, Any], budget: Budget | None) -> dict[str, Any]:
    """Run the verifier as a referee would, with no packages. It must prove what the run claims."""
    instance, certificate, log = folder / "instance.json", folder / worker.CERTIFICATE, folder / "verdict"
    instance.write_text(job.subject.content, encoding="utf-8")
    ending = supervise(
        [sys.executable, "-I", "-S", verify.__file__, str(instance), str(certificate)],
        log,
        seconds=10 * job.time_limit + job.grace,
        memory_mb=job.memory_limit_mb,
        environment=dict(os.environ),
        budget=budget,
    )
    if ending.cause != "exit" or ending.code < 0:
        return {"message": f"{outcome['message']} The verifier did not end: {_failure(job, ending, '')['message']}."}
    proved = -math.inf if ending.code else float(last_words(log).split()[-1])
    if proved < (math.inf if outcome["status"] == "infeasible" else outcome["bound"] or 0.0) * (1 - 1e-9):
        return _NO_CREDIT | {"message": f"the certificate does not prove the bound: {last_words(log)}"}
    used = certificate.stat().st_size, round(ending.seconds, 2), round(ending.memory_mb, 1)
    return {"certified": Certified(proved if proved < math.inf else None, *used)}


def _faults(job: Job, solution: Solution) -> list[str]:
    cost, bound = solution.objective, solution.bound
    faults: list[str] = []
    if job.method.model == "cliques":  # it has no plan to check
        faults += ["the bound lies above the cost"] if cost is not None and bound and above(bound, cost) else []
    elif cost is not None:
        instance, preemptive = job.subject.instance(), not job.method.plan_valid
        try:
            faults += map(str, check(instance, solution, preemptive=preemptive, rules=job.method.rules).broken)
        except InputError as error:  # the file of a side rule has changed since the run read it
            faults.append(f"the plan cannot be checked: {error}")
    if solution.status == "optimal":
        gap = job.method.options.get("gap", 1e-4)
        if cost is None or bound is None or above(cost * (1 - gap), bound):
            faults.append(f"optimal is claimed with a cost of {cost} and a bound of {bound}")
    return faults


def _failure(job: Job, ending: Ending, words: str) -> dict[str, Any]:
    if ending.cause == "hung":
        return {"status": "hung", "message": f"still running after {ending.seconds:.0f} s"}
    if ending.cause == "out_of_memory":
        return {"status": "out_of_memory", "message": f"took more than {job.memory_limit_mb} MB"}
    if ending.code < 0:
        return {"status": "killed" if -ending.code in _FROM_OUTSIDE else "crashed", "message": f"signal {-ending.code}"}
    status = "out_of_memory" if "MemoryError" in words else "crashed"
    return {"status": status, "message": words or f"exit code {ending.code}"}


def _trace(folder: Path) -> list[Moment]:
    text = (folder / worker.TRACE).read_text() if (folder / worker.TRACE).exists() else ""
    return [Moment(*json.loads(line)) for line in text.split("\n")[:-1]]  # a last line with no end was cut off
