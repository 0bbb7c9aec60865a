import numpy as np
import pytest

from decomp.cli import main
from decomp.failures import Reliability, draw_scenarios, read_reliability
from instances import InputError, read_scenarios, write_instance
from tests.worked import direct, port

PORT = port(direct(on=("belt", "loader")), periods=100)


def outages(scenarios, piece):
    return [[row for row in scenario.outages if row.equipment == piece] for scenario in scenarios.scenarios]


def test_failures_have_the_means_asked_for_and_begin_inside_their_periods():
    rows = [row for drawn in outages(draw_scenarios(PORT, 100, mtbf=40, mttr=10), "belt") for row in drawn]
    assert len(rows) == pytest.approx(100 * 1000 / (40 + 10), rel=0.07)
    assert np.mean([row.end - row.start for row in rows]) == pytest.approx(10, rel=0.07)
    assert all(0 <= row.start < 10 for row in rows)


def test_a_pieces_failures_depend_only_on_the_seed_and_its_own_figures():
    first = draw_scenarios(PORT, 3, mtbf=100, mttr=5)
    second = draw_scenarios(PORT, 5, mtbf=100, mttr=5, table=[Reliability(np.inf, 1, equipment="loader")])
    assert outages(first, "belt") == outages(second, "belt")[:3]
    assert outages(second, "loader") == [[]] * 5
    assert outages(first, "belt") != outages(draw_scenarios(PORT, 3, mtbf=100, mttr=5, seed=1), "belt")


def test_the_command_takes_a_table_as_a_spreadsheet_saves_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_instance(PORT, "port.json")
    (tmp_path / "table.csv").write_text("Equipment;Route;MTBF;MTTR\nbelt;;200;2,5\n;R1;300;8\n")
    with pytest.raises(SystemExit):
        main(["scenarios", "port.json", "--table", "table.csv", "--count", "4", "--out", "drawn.json"])
    table = [Reliability(200, 2.5, equipment="belt"), Reliability(300, 8, route="R1")]
    assert read_scenarios("drawn.json", PORT) == draw_scenarios(PORT, 4, table=table)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("bellt,,9,1", "row 3: unknown equipment 'bellt'; did you mean 'belt'"),
        ("belt,R1,9,1", "row 3: name either"),
        ("loader,,9,1", "listed twice"),
        ("belt,,0,1", "mtbf .cell C3.: 0 must be positive"),
        ("belt,,9,nan", "mttr"),
        ("belt,,9,", "mttr .cell D3.: is missing"),
        ("belt,,9,1,5", "more cells"),
    ],
)
def test_a_mistake_in_the_table_is_named(tmp_path, row, cause):
    (tmp_path / "table.csv").write_text(f"equipment,route,mtbf,mttr\nloader,,9,1\n{row}\n")
    with pytest.raises(InputError, match=cause):
        read_reliability(tmp_path / "table.csv", PORT)


@pytest.mark.parametrize("options", [{}, {"mtbf": 9}, {"mtbf": 1e-9, "mttr": 1e-9}, {"mtbf": 9, "mttr": 1, "count": 0}])
def test_a_bad_request_is_refused(options):
    with pytest.raises(InputError):
        draw_scenarios(PORT, **options)
