"""The first run after an installation, when Numba's cache is empty."""

import os
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from heuristics.sequencing import sequence
from tests.heuristics.sequencing.helpers import random_tasks

PRELUDE = """
import sys, psutil
from heuristics.sequencing import sequence
from heuristics.sequencing.searches import compiler
from tests.heuristics.sequencing.helpers import random_tasks
"""

# Numba finds no place for its cache, as when both the package and the home folder are read-only.
READ_ONLY = """
from numba.core import caching
def refuse(self): raise PermissionError
caching.InTreeCacheLocator.ensure_cache_path = caching.UserWideCacheLocator.ensure_cache_path = refuse
"""


def start(program, root, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-c", PRELUDE + program]
    return subprocess.Popen(
        command, cwd=root, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )


def test_a_seed_gives_the_same_result_with_nowhere_to_keep_a_cache(tmp_path, pytestconfig):
    program = READ_ONLY + "print(sequence(*random_tasks(3, 50), effort=400).starts.tolist())"
    with start(program, pytestconfig.rootpath, TMPDIR=str(tmp_path)) as run:
        assert run.communicate()[0].strip() == str(sequence(*random_tasks(3, 50), effort=400).starts.tolist())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("killed", [False, True])
def test_a_timed_run_does_not_wait_for_the_compiler_and_takes_it_along(killed, tmp_path, pytestconfig):
    program = """
sequence(*random_tasks(3, 50), time_limit=60, stop=compiler.compiling)
print(psutil.Process().children()[0].pid, flush=True)
sys.stdin.read()
"""
    with start(program, pytestconfig.rootpath, NUMBA_CACHE_DIR=str(tmp_path)) as run:
        child = psutil.Process(int(run.stdout.readline()))
        if killed:
            run.kill()
    with suppress(psutil.NoSuchProcess):
        while child.status() != psutil.STATUS_ZOMBIE:
            psutil.wait_procs([child], timeout=0.05)
    assert not list(tmp_path.rglob("learning.search*")), "the child ran to its end"
