"""Each technique runs unless it is switched off, and none changes the optimum. Sharing is in test_sharing.py."""

from collections import defaultdict

import pytest

from decomp import solve
from decomp.api import prepare
from decomp.bnp import root
from decomp.bnp.first_order.bound import FirstOrderBound
from decomp.bnp.tree import search
from decomp.options import RETIRED, TECHNIQUES
from decomp.plans import plan_search
from formulations.solvers.linear import ABSENT
from heuristics.timing import fitter
from heuristics.yard import sub_mips
from tests.bnp.reference import BARE, EXACT, assert_solved, crowded, crowded_optimum, optimum
from tests.drawn import draw_terminal
from tests.worked import ring

AS_IF_LARGE = {"master.split_tasks": 0, "master.highs_rows": 0, "pricing.column_age": 1, "separation.cut_age": 1}
OF_THE_PROOF = {
    "cuts": lambda statistics, _: statistics.cuts > 0,
    "equipment-rows": lambda _, seen: any(rows.name == "busy" for rows in master(seen).planning.model.row_blocks),
    "links-on-demand": lambda statistics, seen: statistics.link_rows < (master(seen).link_rows != ABSENT).sum(),
    "pooling": lambda _, seen: not master(seen).by_order.all(),
    "pile-pricing": lambda statistics, seen: statistics.variables < master(seen).size,
    "highs-root": lambda _, seen: bool(seen["solve_root"]),
    "dual-ascent": lambda _, seen: bool(seen["FirstOrderBound.step"]),
    "ageing": lambda statistics, _: statistics.retired > 0,
    "probing": lambda statistics, _: statistics.trials > 0,
}
OF_THE_SEARCH = {
    "annealing": lambda seen: bool(seen["fix_and_optimise"]),
    "windows": lambda seen: any(parameters.window for (_, _, parameters), _ in seen["fix_and_optimise"]),
    "spares": lambda seen: bool(seen["with_spares"]),
}


def master(seen):
    return seen["Master"][0][1]


@pytest.fixture
def seen(monkeypatch):
    """The arguments and the answer of each call to these parts."""
    calls = defaultdict(list)

    def watch(owner, name):
        part = getattr(owner, name)

        def watched(*given):
            calls[part.__qualname__].append((given, answer := part(*given)))
            return answer

        monkeypatch.setattr(owner, name, watched)

    watch(search, "Master")
    watch(root, "solve_root")
    watch(FirstOrderBound, "step")
    watch(sub_mips, "fix_and_optimise")
    watch(fitter, "with_spares")
    return calls


def test_every_technique_is_tested():
    assert {*OF_THE_PROOF, *OF_THE_SEARCH, "sharing"} == TECHNIQUES.keys()


@pytest.mark.parametrize("off", [None, *OF_THE_PROOF, "all"])
def test_a_technique_of_the_proof_runs_unless_it_is_off(off, seen, monkeypatch):
    monkeypatch.setattr(FirstOrderBound, "suits", lambda _: True)
    monkeypatch.setattr("decomp.bnp.lp.highs._BATCH", 1)
    options = BARE | {"without": off or (), "parameters": AS_IF_LARGE}
    result = solve(crowded(0, products=3), **options)
    assert_solved(result, crowded_optimum(0))
    for technique in OF_THE_PROOF if off in (None, "all") else [off]:
        assert OF_THE_PROOF[technique](result.statistics, seen) == (off is None), technique
    for seed in range(3):
        assert_solved(solve(draw_terminal(seed), **options), optimum(seed))


@pytest.mark.parametrize("off", [None, *OF_THE_SEARCH])
def test_a_technique_of_the_search_runs_unless_it_is_off(off, seen):
    options = EXACT | {"without": off or ()}
    assert_solved(solve(crowded(0, products=3), **options), crowded_optimum(0))
    # These tasks would fit only with interruptions, so fitting them loses something.
    search = plan_search(prepare(ring(400), "bnp", [], **options), 0)
    while search.budget.effort < 1500:
        search.step()
    for technique in OF_THE_SEARCH if off is None else [off]:
        assert OF_THE_SEARCH[technique](seen) == (off is None), technique


@pytest.mark.parametrize("name", ["planning-mip", "lending", "shortening"])
def test_a_retired_name_is_taken_with_a_note(name):
    result = solve(draw_terminal(1), without=name, **BARE)
    assert_solved(result, optimum(1), notes=1)
    assert name in result.solution.notes[0]
    assert RETIRED[name] in result.solution.notes[0]
