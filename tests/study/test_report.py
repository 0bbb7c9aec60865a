import json
import os
import re
import shutil
import subprocess
from html import unescape

import pytest

from decomp import Result, solve
from decomp.cli import main
from decomp.study import write_report
from instances import Solution, write_instance, write_solution
from tests.instances.test_stock_inside import PORT, plan
from tests.study.terminals import quay, two_days

MARKUP = '</title><b>&amp;"{{7*7}}'

# Runs in a page around the report, and notes what the browser made of it.
PROBE = """<iframe src="report.html" width="1200" height="800"></iframe><pre></pre><script>
window.onload = () => {
  const page = frames[0].document;
  document.querySelector("pre").textContent = JSON.stringify({
    title: page.title,
    text: page.body.innerText,
    widths: [...page.images].map(image => image.naturalWidth),
    strays: page.querySelectorAll("b, script").length,
    fetched: frames[0].performance.getEntriesByType("resource").length,
    tasks: [...page.querySelectorAll("#tasks tbody tr")].map(row => [...row.cells].map(cell => cell.innerText)),
  });
};
</script>"""


def section(page, name):
    inside = re.search(rf'<section id="{name}">(.*?)</section>', page, re.DOTALL)[1]
    return " ".join(unescape(re.sub("<.*?>", " ", inside)).split())


def run_report(folder, instance, solution, out="report.html"):
    write_instance(instance, folder / "port.json")
    write_solution(solution, folder / "plan.json")
    with pytest.raises(SystemExit) as stop:
        main(["report", str(folder / "port.json"), str(folder / "plan.json"), "--out", f"{folder}/{out}"])
    return stop.value.code


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder, result = tmp_path_factory.mktemp("report"), two_days(bound=2000.0)
    assert run_report(folder, result.instance, result.solution) == 0
    return (folder / "report.html").read_text(encoding="utf-8")


def test_cost_and_gap_come_first_and_the_conflicts_last(page):
    assert re.findall('<section id="(.*?)"', page) == ["cost", "undone", "bottlenecks", "plots", "tasks", "conflicts"]
    assert section(page, "cost").startswith("Cost 2,027.00 Gap 1.332% Lower bound 2,000.00")


def test_the_report_says_what_its_bound_rests_on_and_what_is_out(tmp_path):
    result = two_days(bound=2000.0, from_period=2, rules=("<b>mine",))
    port = result.instance.with_outages([{"period": 2, "equipment": "loader", "start": 6, "end": 9}])
    assert run_report(tmp_path, port, result.solution) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "no plan with that past under those side rules is more than 27.00 cheaper" in section(page, "cost")
    assert "Not checked for this report: <b>mine." in section(page, "cost")
    assert section(page, "outages").endswith("2 6.00 9.00 loader")
    assert "loader 490.00 2 4.0 4.0 2.0" in section(page, "bottlenecks")


def test_the_report_says_by_the_clock_where_a_pile_runs_dry(tmp_path):
    port = PORT.with_outages([{"period": 1, "equipment": "stacker", "start": 9.5, "end": 1e9}])
    write_report(Result.from_solution(port, plan(5, 0)), tmp_path / "report.html", start="2026-03-02T21:30")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert section(page, "inside").endswith("1 S A runs dry 150 2026-03-03 02:30")
    assert '"stock_rule": "strict"' in section(page, "inside")
    assert "2026-03-03 07:00 after the horizon stacker" in section(page, "outages")
    assert "1 2026-03-02 21:30 2026-03-03 03:30 R2" in section(page, "tasks")


def test_the_report_says_what_is_left_undone(page):
    assert "200 t are still owed to ships and 100 t still wait" in section(page, "undone")


def test_the_report_names_the_bottleneck_and_what_its_value_rests_on(page):
    assert "loader 490.00 2 4.0 4.0" in section(page, "bottlenecks")
    assert "at once saves most in period 2: 490.00." in section(page, "bottlenecks")
    assert "relaxation" in section(page, "bottlenecks")


def test_the_report_warns_only_where_the_relaxation_is_far_from_the_plan(tmp_path):
    write_report(Result.from_solution(quay(), Solution(objective=14000.0)), tmp_path / "idle.html")
    assert "with care" in (tmp_path / "idle.html").read_text(encoding="utf-8")
    write_report(solve(quay(), "hierarchical"), tmp_path / "best.html")
    assert "with care" not in (tmp_path / "best.html").read_text(encoding="utf-8")


def test_a_report_that_ran_out_of_time_does_not_say_that_nothing_holds_the_plan_back(tmp_path, monkeypatch):
    monkeypatch.setattr("decomp.study.report._VALUING_SECONDS", 0)
    write_report(two_days(), tmp_path / "report.html")
    said = section((tmp_path / "report.html").read_text(encoding="utf-8"), "bottlenecks")
    assert "not time to try every hour" in said
    assert "saves nothing" not in said


def test_the_report_refers_to_nothing_outside_itself(page):
    assert {address[:5] for address in re.findall('(?:src|href)="(.*?)"', page)} == {"data:"}


def test_a_micro_period_bound_is_not_passed_off_as_a_bound(tmp_path):
    write_report(solve(quay(), "micro", warm_start="none", threads=1), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "holds for that formulation only" in section(page, "cost")
    assert "obeys every rule" not in page
    assert 'alt="Convergence"' in page


@pytest.mark.parametrize(
    ("changes", "said"), [({"allocation": ()}, "not allocated"), ({"bound": 3000.0}, "bound")], ids=["plan", "bound"]
)
def test_a_plan_that_fails_the_check_gets_no_report(tmp_path, capsys, changes, said):
    result = two_days()
    assert run_report(tmp_path, result.instance, result.solution.model_copy(update=changes)) == 1
    assert said in capsys.readouterr().err
    assert not (tmp_path / "report.html").exists()


def test_a_run_with_no_plan_gets_no_report(tmp_path, capsys):
    assert run_report(tmp_path, quay(), Solution(status="infeasible")) == 1
    assert "holds no plan" in capsys.readouterr().err


@pytest.mark.parametrize("out", ["plan.json", "port.json", "pages/", "port.json/report.html"])
def test_a_bad_destination_is_refused_and_nothing_is_lost(tmp_path, out):
    result = two_days()
    assert run_report(tmp_path, result.instance, result.solution, out) == 2
    assert all(json.loads((tmp_path / name).read_text())["format"] for name in ("plan.json", "port.json"))


@pytest.fixture
def browser(tmp_path):
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        if os.environ.get("PPSFP_REQUIRE_BROWSER"):
            pytest.fail("PPSFP_REQUIRE_BROWSER is set, but there is no Chromium on the PATH")
        pytest.skip("there is no Chromium on the PATH, so the report was not opened in a browser")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files"
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []  # it will not start otherwise
    return [program, *flags.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}"]


def test_a_browser_draws_every_plot_and_shows_names_as_text(tmp_path, browser):
    write_report(two_days(MARKUP, notes=[MARKUP], method=MARKUP), tmp_path / "report.html")
    (tmp_path / "probe.html").write_text(PROBE)
    command = [*browser, "--dump-dom", (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    seen = json.loads(unescape(re.search("<pre>(.*?)</pre>", dom, re.DOTALL)[1]))
    assert seen["title"] == f"Plan for days{MARKUP}"
    assert f"Owed at B{MARKUP}" in seen["text"]
    assert len(seen["widths"]) == 9
    assert all(seen["widths"])
    assert seen["strays"] == seen["fetched"] == 0
    assert [row[3] for row in seen["tasks"]] == [route + MARKUP for route in ("X1", "Z2", "Z1")]
