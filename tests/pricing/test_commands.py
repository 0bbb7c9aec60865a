"""The two commands that need no master."""

import json

import pytest

from decomp.pricing import write_recording
from tests.pricing.cases import row_of_three

CASES = "tests.pricing.cases"


@pytest.fixture
def recording(tmp_path):
    write_recording([row_of_three(20), row_of_three(35)], tmp_path / "pricing.json")
    return tmp_path / "pricing.json"


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ([f"{CASES}:Greedy"], 0, "kept the contract"),
        ([f"{CASES}:Greedy", "--exact"], 1, "missed the best plan"),
        ([f"{CASES}:Careless"], 1, "PricingProblem("),
        (["locl"], 2, "Did you mean local?"),
    ],
)
def test_check_pricer_exits_by_its_verdict(ppsfp, arguments, code, words):
    exit_code, output = ppsfp("check-pricer", *arguments)
    assert exit_code == code
    assert words in output


def test_replay_prints_and_writes_a_row_per_pricer(ppsfp, recording, tmp_path):
    out = tmp_path / "table.json"
    code, output = ppsfp("replay", recording, "--pricer", f"{CASES}:Greedy", "--pricer", "exact", "--out", out)
    assert code == 0
    assert [line.split()[0] for line in output.splitlines()] == ["pricer", "Greedy", "exact"]
    assert [row["found"] for row in json.loads(out.read_text())["pricers"]] == [1, 2]


def test_replay_names_a_pricer_that_raises(ppsfp, recording):
    code, output = ppsfp("replay", recording, "--pricer", f"{CASES}:Raising")
    assert code == 1
    assert "pricer Raising raised ZeroDivisionError" in output


def test_replay_does_not_write_over_its_recording(ppsfp, recording):
    before = recording.read_bytes()
    assert ppsfp("replay", recording, "--out", recording)[0] == 2
    assert recording.read_bytes() == before
