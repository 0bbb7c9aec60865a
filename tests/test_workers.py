"""Work that is spread over workers is done once, whatever becomes of them."""

import os
import signal
import sys
from contextlib import suppress
from functools import partial

import pytest

from decomp.workers import pool
from decomp.workers.spreading import Lost, spread
from formulations.budget import Budget
from instances import InputError

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends signals")


def square(folder, number, budget):
    """2 kills the first worker that takes it, and 3 every one. All get SIGTERM."""
    os.kill(os.getpid(), signal.SIGTERM)
    with suppress(FileExistsError):
        if number in (2, 3):
            (folder / str(number)).touch(exist_ok=number == 3)
            os.kill(os.getpid(), signal.SIGKILL)
    return number**2


def test_a_lost_item_is_tried_again_but_not_for_ever(tmp_path):
    answers = sorted(spread(partial(square, tmp_path), range(5), 2, None, Budget()))
    assert answers == [(0, 0), (1, 1), (2, 4), (3, Lost("it ended with code -9")), (4, 16)]


def test_another_version_of_ppsfp_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "fingerprint", lambda: "9.9")
    with pytest.raises(InputError, match=r"a worker has ppsfp 0\..*, and this is ppsfp 9\.9"):
        list(spread(partial(square, tmp_path), [1], 1, None, Budget()))


def test_workers_that_never_start_are_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr("decomp.workers.process._START", "raise SystemExit(7)")
    with pytest.raises(InputError, match="no worker could be started, as it ended with code 7"):
        list(spread(partial(square, tmp_path), [1], 2, None, Budget()))
