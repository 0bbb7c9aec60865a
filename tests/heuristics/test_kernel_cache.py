"""Numba's cache is never stale, and never ends a run."""

import importlib
import os
import signal
import sys
import time

import numba
import pytest
from numba.core import caching

from decomp import solve
from heuristics.compiling.compiler import CACHE_NOTE, Compiler
from instances import generate

KERNELS = """
from heuristics.compiling.jit import kernel
from toy.helper import double
answer = kernel(lambda: double(21), double)
def warm_up(): answer()
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Imports a package with one kernel afresh, as a new process would, and gives that kernel."""
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/__init__.py").write_text("")
    (tmp_path / "toy/kernels.py").write_text(KERNELS)
    (tmp_path / "toy/helper.py").write_text("def double(x): return 2 * x")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(Compiler, "cache_failed", False)

    def forget():
        for name in ("toy", "toy.helper", "toy.kernels"):
            sys.modules.pop(name, None)

    yield lambda: forget() or importlib.import_module("toy.kernels").answer
    forget()


def test_a_change_to_a_file_that_a_kernel_uses_is_seen(toy, tmp_path):
    assert toy()() == 42
    assert (again := toy())() == 42
    assert again.stats.cache_hits
    (tmp_path / "toy/helper.py").write_text("def double(x): return 2 * x + 1")
    assert toy()() == 43


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda raw: raw[:100] + bytes(300) + raw[400:]])
def test_a_damaged_file_is_replaced(toy, tmp_path, pattern, damage):
    toy()()
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert toy()() == 42
    assert (again := toy())() == 42
    assert again.stats.cache_hits


def test_a_full_disk_is_borne_with_a_note(toy, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    assert toy()() == 42
    assert CACHE_NOTE in solve(generate(periods=1, products=1), method="hierarchical").solution.notes


@pytest.mark.skipif(os.name != "posix", reason="signals")
def test_a_compiling_child_is_spared_ctrl_c_and_replaced_if_it_is_killed(toy):
    compiler = Compiler("toy.kernels")
    assert not compiler.ready(10)
    assert compiler.compiling()
    assert os.getpgid(compiler._child.pid) != os.getpgid(0)
    compiler._child.send_signal(signal.SIGKILL)
    while not compiler.ready(10):
        assert not Compiler.cache_failed
        time.sleep(0.05)
    compiler.finish()
