import json
import signal

import pytest

import heuristics.sequencing
from decomp.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shop.txt").write_text("2 2\n3 0\n2 4\n")

    def run(*arguments):
        with pytest.raises(SystemExit) as end:
            main(["sequence", *arguments])
        return end.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize("options", [[], ["--method", "grasp", "--effort", "50"], ["--time-limit", "inf"]])
def test_the_schedule_is_written_in_input_order(run, tmp_path, options):
    code, out, _ = run("shop.txt", "--out", "schedule.json", *options)
    written = json.loads((tmp_path / "schedule.json").read_text())
    assert (code, out) == (0, "optimal: 4 tasks, makespan 6, bound 6\n")
    assert (written["format"], written["makespan"], written["bound"]) == ("ppsfp-schedule/1", 6, 6)
    assert written["starts"] in ([2, 0, 0, 2], [0, 0, 4, 0])


def test_with_no_file_to_write_the_starts_are_printed(run):
    assert run("shop.txt")[1].splitlines()[1] in ("starts: 2 0 0 2", "starts: 0 0 4 0")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_writes_the_best_schedule_so_far(run, tmp_path, monkeypatch, number):
    search = heuristics.sequencing.sequence

    def interrupted(*arguments, **options):
        signal.raise_signal(number)
        return search(*arguments, **options)

    monkeypatch.setattr(heuristics.sequencing, "sequence", interrupted)
    (tmp_path / "ring.col").write_text("p edge 5 5\ne 1 2\ne 2 3\ne 3 4\ne 4 5\ne 5 1\n")
    assert run("ring.col", "--out", "schedule.json")[0] == 128 + number
    written = json.loads((tmp_path / "schedule.json").read_text())
    assert (written["status"], written["makespan"]) == ("interrupted", 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.txt"], "cannot be read"),
        (["absent.txt", "--out", "nowhere/schedule.json"], "cannot be written"),
        (["shop.txt", "--out", "shop.txt"], "is also an input"),
        (["shop.txt", "--out", "folder/"], "it is a folder"),
        (["shop.txt", "--method", "tabu"], "auto, grasp"),
        (["shop.txt", "--time-limit", "-1"], "--time-limit"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(run, arguments, message):
    code, out, error = run(*arguments)
    assert (code, out) == (2, "")
    assert message in error
