import csv
import io

import pytest

from decomp.study.bench import Record, head_to_head, instance_table, paper_tables, summary_table
from decomp.study.bench.page import filled
from decomp.study.bench.profile import ratios
from decomp.study.bench.records import Moment, add_record, thinned
from decomp.study.bench.tables import plugin_table, root_table
from instances import InputError


def run(instance="a", method="bnp", seconds=3.0, objective=100.0, bound=100.0, status="optimal", **more):
    trace = [Moment(seconds / 3, 2 * objective, None), Moment(seconds, objective, bound)] if objective else []
    facts = {"digest": instance, "time_limit": 15, "memory_limit_mb": 1000, "threads": 2, "trace": trace} | more
    return Record(
        instance=instance, method=method, seconds=seconds, objective=objective, bound=bound, status=status, **facts
    )


def rows(table):
    return {row[0]: dict(zip(table.columns, row, strict=True)) for row in table.rows}


def test_the_summary_charges_a_crash_the_whole_limit():
    crash = run("b", seconds=0.1, objective=None, bound=None, status="crashed", memory_mb=70)
    row = rows(summary_table([run(), crash]))["bnp"]
    assert (row["runs"], row["failed"], row["proved"], row["peak MB"]) == (2, 1, 1, 70)
    assert row["time s"] == row["1% gap s"] == pytest.approx((4 * 16) ** 0.5 - 1)
    assert row["first plan s"] == pytest.approx((2 * 16) ** 0.5 - 1)


def test_another_problem_proves_nothing_and_sets_no_best_value():
    micro = run(method="micro", objective=80, bound=80, bound_valid=False, plan_valid=False)
    records = [run(bound=70, status="time_limit"), micro]
    summary = rows(summary_table(records))
    assert summary["micro †"]["proved"] == 0
    assert (summary["bnp"]["mean gap %"], summary["bnp"]["above best %"]) == (pytest.approx(30), 0)
    assert rows(instance_table(records))["a"]["best bound"] == 70
    assert rows(head_to_head(records))["a"]["beaten on"] is None


def test_a_proof_that_another_plan_refutes_is_called_false():
    table = summary_table([run(), run(method="original", objective=90, bound=50, status="time_limit")])
    assert rows(table)["bnp"]["proved"] == 0
    assert "refutes the bound of bnp on a" in table.markdown()


def test_unlike_runs_share_no_row_or_column():
    table = instance_table([run(), run(time_limit=60), run(digest="edited")], figures=["cost"])
    assert table.columns[2:] == ["bnp (15 s): cost", "bnp (60 s): cost"]
    assert list(rows(table)) == ["a #a", "a #edited"]


def test_the_paper_tables_split_after_the_eighteenth():
    tables = paper_tables([run("x", paper=18), run("y", paper=19), run("z")])
    assert [list(rows(table)) for table in tables] == [["x"], ["y"], ["z"]]
    assert "Table 5" in tables[1].title


def test_head_to_head_says_who_was_sooner_and_where_we_lost():
    ours = [run("a", seconds=1), run("b", seconds=9, objective=100.5)]
    table = rows(head_to_head([*ours, run("a", "peer", seconds=12), run("b", "peer", seconds=10)]))
    assert (table["a"]["times sooner"], table["a"]["beaten on"]) == (12, None)
    assert table["b"]["beaten on"] == "cost (peer)"


def test_the_profile_compares_with_the_quickest_on_cases_that_all_ran():
    never = run("b", "peer", bound=1, status="time_limit")
    records = [run("a", seconds=6), run("a", "peer", seconds=2), run("b"), never, run("c")]
    assert ratios(records, "near") == ({"bnp": [1, 3], "peer": [1]}, 2)


def test_a_name_stays_text_in_every_format():
    table = instance_table([run("=a|b_$<i>")], figures=["cost"])
    assert list(csv.reader(io.StringIO(table.csv())))[1] == ["'=a|b_$<i>", "100", "100"]
    assert r"=a\|b\_\$\<i\>" in table.markdown()
    assert r"=a\textbar{}b\_\$\textless{}i\textgreater{} & 100.00 & 100.00 \\" in table.latex()


def test_thinning_keeps_the_moments_that_are_tabulated():
    trace = [Moment(k / 100, None if k < 7 else 100.0, k / 50) for k in range(5001)]
    thin = run(trace=thinned(trace))
    assert len(thin.trace) < 25
    assert (thin.first_plan_seconds, thin.seconds_to_gap(), thin.trace[-1]) == (0.07, 49.5, trace[-1])


def test_a_relaxation_gives_a_bound_and_neither_a_plan_nor_a_proof():
    relaxed = run(method="highs-cliques", seconds=1, objective=90, bound=90, plan_valid=False)
    records = [run(bound=70, status="time_limit"), relaxed]
    summary = summary_table(records)
    assert [rows(summary)["highs-cliques ‡"][name] for name in ("plans", "proved", "above best %")] == [0, 0, None]
    assert "Solves a relaxation" in summary.markdown()
    assert rows(instance_table(records))["a"]["best bound"] == 90
    assert rows(head_to_head(records))["a"]["beaten on"] == "bound (highs-cliques ‡)"


def test_a_run_that_ended_its_root_is_no_time_out():
    root_only = {"bound": 50, "options": {"root_only": True}}
    records = [run(status="node_limit", **root_only), run(method="slow", status="time_limit", **root_only)]
    table = rows(summary_table([*records, run("b", status="node_limit", options={"root_only": True})]))
    assert (table["bnp"]["time s"], table["slow"]["time s"]) == pytest.approx((3, 15))
    assert table["bnp"]["1% gap s"] is None


def test_the_root_tables_average_over_the_seeds():
    def root(seed, iterations, converged=True):
        plugins = {"stabiliser": {"box": {"calls": iterations, "seconds": 1.0, "effect": seed}}}
        figures = {"root_iterations": iterations, "mispricings": seed, "root_seconds": 2.0 * seed, "root_bound": 7.0}
        return run(seed=seed, statistics=figures | {"root_converged": converged, "plugins": plugins})

    records = [root(0, 10), root(1, 20), root(2, 3, converged=False), run(method="original")]
    assert root_table(records).rows == [["a", "bnp", 3, 1, 15, pytest.approx(50**0.5), 0.5, 1, 7]]
    assert plugin_table(records).rows == [["a", "bnp", "stabiliser", "box", 11, 1, 1]]


def test_a_page_is_filled_between_its_markers_only(tmp_path):
    for folder, records in {"ours": [run("a"), run("b")], "peers": [run("a", "peer")]}.items():
        (tmp_path / folder).mkdir()
        for record in records:
            add_record(tmp_path / folder, record.instance, record)
    page = tmp_path / "page.md"
    kinds = ("instances ours peers figures=cost", "profile ours peers picture=p.png", "setup ours")
    page.write_text("Before\n" + "".join(f"<!-- bench: {k} -->\nstale\n<!-- /bench -->\nAfter\n" for k in kinds))
    page.write_text(text := filled(page))
    assert (text.count("stale"), text.count("After"), text.count("| a "), text.count("| b ")) == (0, 3, 1, 0)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert filled(page, draw=False) == text
    page.write_text(text.replace("<!-- /bench -->", "", 1))
    with pytest.raises(InputError, match="has no <!-- /bench -->"):
        filled(page)


def test_an_overview_has_a_row_for_each_folder_with_the_sources_of_its_bounds(tmp_path):
    tree, root = ({"statistics": {"bound_source": source}} for source in ("branch-and-price", "column generation"))
    open_run = run("b", bound=98.0, status="time_limit", **root)
    studies = {"one": [run("a", **tree), open_run, run("c", **tree), run("a", "peer")], "two": [run("d", **tree)]}
    for folder, records in studies.items():
        (tmp_path / folder).mkdir()
        for record in records:
            add_record(tmp_path / folder, record.instance + record.method, record)
    page = tmp_path / "page.md"
    page.write_text('<!-- bench: overview one two name="the first" method=bnp -->\n<!-- /bench -->\n')
    cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in filled(page).splitlines() if "|" in line]
    assert cells[2][:5] == ["the first", "3", "2", "0.667", "2.000"]
    assert cells[2][-1] == "branch-and-price 2, column generation 1"
    assert [row[0] for row in cells[3:]] == ["two"]
