"""`ppsfp solve` and `python -m decomp.bnp`, as a user meets them."""

import signal
import subprocess
import sys

import pytest

import decomp
from decomp.cli import main
from instances import check, generate, read_solution, write_instance
from tests.bnp.reference import optimum
from tests.drawn import draw_terminal
from tests.worked import ring_of_piles

PROGRAM = [sys.executable, "-m", "decomp.bnp"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_instance(draw_terminal(0), "port.json")
    return tmp_path


def exit_code(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(["solve", *arguments])
    return ended.value.code


def test_the_solution_file_says_how_it_was_made():
    assert exit_code("port.json", "--seed", "5", "--time-limit", "50", "--without", "cuts", "--out", "plan.json") == 0
    solution = read_solution("plan.json")
    assert (solution.status, solution.version, solution.seed) == ("optimal", decomp.__version__, 5)
    assert (solution.options["time_limit"], solution.options["without"]) == (50, ["cuts"])
    assert solution.objective == pytest.approx(optimum(0), rel=1e-4)


@pytest.mark.parametrize("out", ["port.json", "port.json/plan.json", "plan.xls"])
def test_a_bad_output_is_refused_before_solving(out, monkeypatch, capsys):
    monkeypatch.setattr("decomp.api.solve", lambda *_, **__: pytest.fail("the run began"))
    assert exit_code("port.json", "--out", out) == 2
    assert out in capsys.readouterr().err


@pytest.mark.parametrize("text", [None, "{", '{"products": 3}'])
def test_a_bad_file_exits_with_2(text, folder, capsys):
    if text is not None:
        (folder / "bad.json").write_text(text)
    assert exit_code("bad.json") == 2
    assert "bad.json" in capsys.readouterr().err


def test_no_plan_exits_with_1_and_the_reason(capsys):
    write_instance(ring_of_piles(2000), "full.json")
    assert exit_code("full.json", "--quiet") == 1
    printed = capsys.readouterr()
    assert "infeasible" in printed.out
    assert printed.err.startswith("no plan:")
    assert "S0" in printed.err


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_exits_with_130_and_keeps_the_plan():
    instance = generate(periods=6, products=6, surplus=0.5, same_products=False)
    write_instance(instance, "large.json")
    with subprocess.Popen(
        [*PROGRAM, "large.json", "--gap", "0", "--time-limit", "120", "--out", "plan.json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    ) as process:
        next(line for line in process.stderr if " plan " in line and " plan -" not in line)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate()
    assert process.returncode == 130
    assert "Traceback" not in errors
    solution = read_solution("plan.json")
    assert solution.status == "interrupted"
    assert check(instance, solution).ok
    assert 0 <= solution.bound < solution.objective


def test_a_users_module_that_hides_a_package_is_named(folder):
    (folder / "heuristics.py").write_text("")
    ended = subprocess.run([*PROGRAM, "port.json"], capture_output=True, text=True)
    assert ended.returncode == 2
    assert "heuristics.py hides" in ended.stderr
    assert "Traceback" not in ended.stderr


def test_a_data_folder_named_instances_is_harmless(folder):
    (folder / "instances").mkdir()
    (folder / "port.json").rename(folder / "instances" / "port.json")
    ended = subprocess.run([*PROGRAM, "instances/port.json"], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert "optimal" in ended.stdout
