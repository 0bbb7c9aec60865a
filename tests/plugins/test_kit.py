"""The test kit for separators tells a valid cut from an invalid one."""

import pytest

from decomp.cli import main
from decomp.plugins import check_separator
from instances import InputError, check, generate, write_instance
from tests.bnp.reference import crowded
from tests.plugins import mine
from tests.worked import ring

TINY = generate(periods=2, products=2, subareas=2, routes=7, same_products=False, surplus=0.3)


class NoChangeover:
    def separate(self, node):
        yield node.model.changeovers.sum() <= 0


class TwoAtOnce:
    """In a ring of five, two routes can run at once. So the cut is valid from 20 hours up."""

    def __init__(self, hours=15):
        self.hours = hours

    def separate(self, node):
        yield node.model.hours.sum() <= self.hours


class Raising:
    def separate(self, node):
        return 1 / 0


def test_a_valid_cut_passes():
    for outcome in (check_separator(mine.Cliques, [TINY]), check_separator(TwoAtOnce(20), [ring(500)])):
        assert outcome
        assert outcome.cuts > 0


def test_an_invalid_cut_on_the_yard_comes_with_a_plan_that_it_removes():
    outcome = check_separator(NoChangeover)
    assert not outcome
    assert "separator NoChangeover gave a cut that removes a plan" in str(outcome)
    assert check(outcome.instance, outcome.plan).ok
    assert check(outcome.instance, outcome.plan).cost.changeover > 0


def test_an_invalid_cut_on_hours_comes_with_a_plan_that_it_removes():
    outcome = check_separator(TwoAtOnce(19), [ring(500)])
    assert not outcome
    assert check(outcome.instance, outcome.plan).ok
    assert sum(task.hours for task in outcome.plan.tasks) > 19


def test_an_exception_is_a_fault():
    assert "separator Raising raised ZeroDivisionError" in check_separator(Raising, [TINY]).fault


def test_a_terminal_with_too_many_yards_is_refused():
    with pytest.raises(InputError, match="too many to enumerate"):
        check_separator(NoChangeover, [crowded(0)])


@pytest.mark.parametrize(
    ("separator", "code", "text"),
    [(f"{mine.__file__}:Cliques", 0, "No plan breaks"), (f"{__file__}:TwoAtOnce", 1, "removes a plan"), ("x", 2, "x")],
)
def test_the_command(separator, code, text, tmp_path, capsys):
    write_instance(ring(500), tmp_path / "ring.json")
    with pytest.raises(SystemExit) as ended:
        main(["check-separator", separator, "--instance", str(tmp_path / "ring.json")])
    assert ended.value.code == code
    assert text in "".join(capsys.readouterr())
