import json
import platform
from dataclasses import replace

import pytest

from decomp import solve
from decomp.study.bench.execution import judge
from decomp.study.bench.jobs import Job, Subject, numbers
from decomp.study.bench.machine import anonymous
from decomp.study.bench.methods import Method
from decomp.study.bench.records import Moment
from instances import InputError, Solution, Task, check
from tests.drawn import draw_terminal


def job(method="bnp", instance=None):
    return Job(Subject.of(instance or draw_terminal(1)), Method.parse(method), 5)


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("bnp  --gap 1e-4", "bnp"),
        ("bnp --without probing --without=cuts", "bnp --without cuts,probing"),
        ("bnp --without all", "bnp --without all"),
        ("micro --pairwise --micro-periods 4,2", "micro --micro-periods 4,2 --pairwise"),
        ("bnp --textbook --stabiliser box", "bnp --stabiliser box --textbook"),
        (
            "bnp --heuristic none --separator surplus --separator history",
            "bnp --separator surplus --separator history --heuristic none",
        ),
        (
            "bnp --set pricing.columns_per_round=02 --scip lp/pricing=s",
            "bnp --set pricing.columns_per_round=2 --scip lp/pricing=s",
        ),
        ("highs-original --lazy", "highs-original --lazy"),
    ],
)
def test_a_method_has_one_label_that_reads_back(text, label):
    assert Method.parse(text).label == label
    assert Method.parse(label) == Method.parse(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no method"),
        ("bnp --lazy", "is for method original"),
        ("bnp --seed 3", "no option --seed"),
        ("bnp --set pricing.columns=2", "no parameter"),
        ("bnp --set 2", "NAME=VALUE"),
        ("bnp --checkpoint a.json", "no option --checkpoint"),
        ("bnp --gap", "needs a value"),
        ("bnp --warm-start plan.json", "only one instance"),
        ("cp-sat --lazy", "no option --lazy"),
        ("cp-sat --grid 0", "grid"),
        ("bnp 'open", "quotation"),
    ],
)
def test_a_bad_method_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Method.parse(text)


def test_a_selection_is_read_or_refused():
    assert numbers("3-5, 1,4", "--paper", range(1, 37)) == [3, 4, 5, 1]
    for text in ("0", "1-37", "5-3", "a", ""):
        with pytest.raises(InputError, match="from 1 to 36"):
            numbers(text, "--paper", range(1, 37))


def test_whatever_changes_a_run_changes_its_key():
    usual = job()
    edited = json.loads(usual.subject.content)
    edited["supply"][0]["value"] += 1
    others = [replace(usual, **{name: 1}) for name in ("time_limit", "seed", "memory_limit_mb", "threads")]
    others += [job("bnp --without cuts"), replace(usual, subject=replace(usual.subject, content=json.dumps(edited)))]
    assert len({other.key for other in (usual, *others)}) == 7
    assert replace(job(), jobs=4, time_limit=5.0).key == usual.key


@pytest.mark.parametrize("flag", ["--pricer", "--stabiliser", "--separator", "--branching", "--heuristic", "--rule"])
def test_a_users_file_counts_by_its_content_and_not_its_folder(flag, tmp_path):
    pricer = tmp_path / "mine.py"
    pricer.write_text("one = 1")
    before = job(f"bnp {flag} '{pricer}:Mine'")
    pricer.write_text("two = 2")
    assert before.method.label == f"bnp {flag} mine.py:Mine"
    assert job(f"bnp {flag} '{pricer}:Mine'").key != before.key


def test_folders_and_the_host_are_taken_out_of_a_message():
    text = f"on {platform.node()}: '/home/a b/mine.py' and C:\\Users\\me\\x.py failed at 3/4 t/h"
    assert anonymous({"notes": [text]}) == {"notes": ["on (host): 'mine.py' and x.py failed at 3/4 t/h"]}


def test_a_false_claim_gets_no_credit():
    instance = draw_terminal(1)
    kept = [
        {"period": t + 1, "subarea": subarea.id, "product": subarea.initial_product}
        for t in range(instance.terminal.periods)
        for subarea in instance.subareas
        if subarea.initial_product
    ]
    cost = check(instance, Solution(allocation=kept)).cost.total

    def outcome(trace=(), **claims):
        solution = Solution(**{"allocation": kept, "objective": cost} | claims)
        return judge(job(), {"solution": solution.to_dict()}, list(trace))

    assert outcome()["objective"] == cost
    too_long = Task(period=1, route="X1", product="fines", start=0, hours=99)
    for claims in ({"objective": cost / 2}, {"bound": 2 * cost}, {"status": "optimal"}, {"tasks": [too_long]}):
        assert outcome(**claims)["status"] == "invalid"
        assert "objective" not in outcome(**claims)
    assert outcome([Moment(1, cost, cost)], bound=1.0)["trace"] == (Moment(1, cost, None),)


def test_under_a_side_rule_it_is_another_problem_and_the_plan_is_checked_against_the_rule(tmp_path):
    (tmp_path / "mine.py").write_text("def idle(model):\n    yield model.hours.sum() <= 0\n")
    ruled = job(f"hierarchical --rule '{tmp_path}/mine.py:idle'")
    assert ruled.problem[0].endswith("under mine.py:idle")
    assert ruled.problem[1] != job().problem[1]
    answer = {"solution": solve(draw_terminal(1), "hierarchical").solution.to_dict()}
    assert [judge(asked, answer, [])["status"] for asked in (job(), ruled)] == ["feasible", "invalid"]
