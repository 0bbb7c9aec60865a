import json
from itertools import islice

import pytest

from decomp.pricing import PricerError, read_recording, replay, score_table, write_recording
from decomp.pricing.chain import PricerChain
from decomp.pricing.contract import PricingProblem
from decomp.pricing.recording import Recorder
from decomp.pricing.samples import sample_problems
from instances import InputError
from tests.pricing.cases import Greedy, Idle, Overconfident, Raising, row_of_three


def spelt(problem):
    arrays = problem.route_value.tolist(), problem.conflicts.tolist()
    return *arrays, problem.hours, problem.threshold, problem.farkas, problem.period, problem.part


@pytest.fixture
def path(tmp_path):
    return tmp_path / "pricing.json"


def test_a_chain_records_every_problem_exactly(path):
    problems = [*islice(sample_problems(0), 60), PricingProblem([1e-300], [[0]], 1, -1, True, 3, 2)]
    chain = PricerChain(record=path)
    for problem in problems:
        chain.price(problem)
    chain.close()
    assert list(map(spelt, read_recording(path))) == list(map(spelt, problems))


def test_the_problem_that_broke_a_pricer_is_recorded(path):
    chain = PricerChain([Raising()], record=path)
    with pytest.raises(PricerError):
        chain.price(row_of_three())
    chain.close()
    assert list(map(spelt, read_recording(path))) == [spelt(row_of_three())]


def test_a_path_that_cannot_be_written_is_refused_before_the_run(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        PricerChain(record=tmp_path / "missing" / "pricing.json")


def test_a_long_run_is_sampled_from_start_to_end(path):
    recorder = Recorder(path, most_bytes=20_000)
    for threshold in range(2000):
        recorder.add(row_of_three(threshold))
    recorder.write()
    kept = [problem.threshold for problem in read_recording(path)]
    assert path.stat().st_size <= 20_000
    assert json.loads(path.read_text())["asked"] == 2000
    assert kept == sorted(kept)
    assert {threshold // 250 for threshold in kept} == set(range(8))


def test_a_recording_holds_no_more_values_than_can_be_read(path, monkeypatch):
    monkeypatch.setattr("instances.schema.limits.VALUES", 1000)
    recorder = Recorder(path)
    for threshold in range(500):
        recorder.add(row_of_three(threshold))
    recorder.write()
    assert 20 < len(read_recording(path)) < 500


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("pricing/1", "pricing/2", "newer"),
        ("pricing/1", "instance/1", "expected 'ppsfp-pricing/1'"),
        ('"graph": 0', '"graph": 1', "problems, row 1: there is no graph 1"),
        ('"hours": 10.0', '"hours": -1', "problems, row 1, hours"),
        ('"threshold"', '"treshold"', "did you mean 'threshold'"),
        ("3.0, ", "NaN, ", "route_value, item 2"),
        ("3.0, ", "", "there are 2 routes"),
        ('"5"', '"z"', "graphs, row 1: .*hexadecimal"),
        ('"5"', '"d"', "graphs, row 1: .*beyond"),
        ('"5"', '"1"', "symmetric"),
        ("\n ]\n}", "", "problems|line"),
    ],
)
def test_a_damaged_recording_is_explained(path, old, new, cause):
    write_recording([row_of_three()], path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_recording(path)


def test_replay_scores_match_those_worked_on_paper(path):
    write_recording([row_of_three(threshold) for threshold in (20, 35, 40)], path)
    scores = replay(path, [Idle(), Greedy(), "exact"])
    assert [(s.pricer, s.problems, s.improvable, s.found, s.optimal, s.gain, s.bounds) for s in scores] == [
        ("Idle", 3, 2, 0, 0, 0, 0),
        ("Greedy", 3, 2, 1, 0, (10 / 20 + 0) / 2, 0),
        ("exact", 3, 2, 2, 2, 1, 3),
    ]
    assert score_table(scores).splitlines()[2].split()[-4:] == ["1/2", "0/2", "25.0%", "0"]


def test_replay_holds_each_bound_against_the_optimum():
    with pytest.raises(PricerError, match=r"Overconfident claimed the bound 30.* at index 0"):
        replay([row_of_three()], [Overconfident()])


def test_replay_takes_a_sample_and_the_built_in_pricers():
    scores = replay([row_of_three()] * 10, sample=3)
    assert [(s.pricer, s.problems) for s in scores] == [
        (n, 3) for n in ["greedy", "local", "tabu", "exact", "repeated", "mip", "schedule"]
    ]
