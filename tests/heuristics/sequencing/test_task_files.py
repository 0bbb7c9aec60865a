import json

import numpy as np
import pytest

from heuristics.sequencing import read_tasks
from instances import InputError
from instances.errors import InputWarning
from tests.heuristics.sequencing.helpers import open_shop

SHOP = "2 3\n1.5 2 3\n4 0 6000\n"
TAILLARD = (
    "number of jobs, number of machines, time seed, machine seed, upper bound, lower bound :\n  2  3  77  88  16  15\n"
    "processing times :\n 1 2 3\n 4 5 6\nmachines :\n 1 2 3\n 3 1 2\n"
)
GRAPH = "c três tarefas\np edge 3 2\ne 1 2\ne 2 3\nn 2 1.5\n"
PATH = [[False, True, False], [True, False, True], [False, True, False]]


def document(**changes):
    tasks = [
        {"id": "pátio", "hours": 1, "equipment": ["CD1"]},
        {"hours": 1.5, "equipment": ["CD1", 7]},
        {"id": 9, "hours": 1},
    ]
    return json.dumps(
        {"format": "ppsfp-tasks/1", "tasks": tasks, "conflicts": [[2, "9"]]} | changes, ensure_ascii=False
    )


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "tasks").write_bytes(text.encode(encoding))
        hours, conflicts = read_tasks(tmp_path / "tasks")
        return hours.tolist(), conflicts.tolist()

    return read


@pytest.mark.parametrize(
    "text",
    [
        SHOP,
        SHOP + "6004\n",
        SHOP + "6003 6004\n",
        "  2   3 \n\n1.5\t2 3\n 4 0 6e3",
        "Oficina nº 1\njobs machines\n2 3  # sizes\n# rows follow\n1.5 2 3\n4 0 6000\n\n",
        "2\t3\t\n1,5\t2\t3\n\t\t\n4\t0\t6.000\n",
        "sep=;\n2;3;\n1,5;2;3\n;;\n4;0;6 000,0\n",
        '2,3,\n1.5,2,3\n4,0,"6,000"\n',
        '"2","3"\n"1,5", "2", "3"\n"4","0","6000"\n',
    ],
)
def test_an_open_shop_reads_the_same_however_it_was_saved(read, text):
    hours, conflicts = open_shop([[1.5, 2, 3], [4, 0, 6000]])
    assert read(text) == (hours.tolist(), conflicts.tolist())


@pytest.mark.parametrize(
    "text",
    [
        GRAPH,
        document(),
        document().replace('"hours": 1.5', '" Hours": "1,5"').replace('"tasks"', '"TASKS"'),
        "A title\nP COL 3 2\n\nE 1 2\n e\t3\t2\nc done\nN 2 1,5",
        "p edge 3 5\ne 1 2\ne 2 1\ne 2 3\ne 3 2\ne 3 3\nn 2 1.5\n",
        "p edge 3 4\ne 1 2\ne 2 3\nn 2 1.5\n",
        "p;edge;3;2\ne;1;2;\ne;2;3;\nn;2;1,5;\n",
        '"p","edge",3,2\n"e",1,2,\n"e",2,3,\n"n",2,"1,5",\n',
    ],
)
def test_a_graph_reads_the_same_however_it_was_saved(read, text):
    assert read(text) == ([1, 1.5, 1], PATH)


@pytest.mark.parametrize("text", ["Pátio\n" + SHOP, GRAPH, document()])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(read, text, encoding, line_end):
    assert read(text.replace("\n", line_end), encoding) == read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("hello", "expected JSON, a DIMACS graph, or an open shop"),
        ("1 2 3\n4 5 6", "line 1: .* numbers of jobs and machines"),
        ("1 2\n8.000 3", "line 2, column 1: '8.000' may be 8 or 8000"),
        ("1 3\n1,5 2.5 8.000", "column 3: '8.000' may be"),
        ("2 2\n1 -2\nx 3", "(?s)line 2, column 2: -2 is not between.*line 3, column 1: 'x' is not a number"),
        ("1 2\nnan 1e999", "(?s)nan is not between.*1e999 is not between"),
        ("1,3\n1,,3", "column 2: '' is not a number"),
        ("2 2\n1 2", "cut off"),
        ("1 2\n1 2 3", "line 2: expected 2 durations, found 3"),
        ("1 2\n1 2\n3 4", "line 3: more rows"),
        ("1 3\n1 2 3\n6\n6", "line 3: more rows"),
        (TAILLARD.replace("3 1 2", "3 1 1"), "line 8: expected each of the machines 1 to 3 once"),
        (TAILLARD.partition("machines :")[0], "2 of machines, but 2 rows follow"),
        ("11\np edge 9 1\n\0\0", "9 vertices take 10 bytes after the preamble, but there are 2"),
        ("100000 100000\n", "above the limit of 2000"),
        ("1 2\n" + "1 " * 60_000, "longer than the limit"),
        ("1 2" + "\n" * 2_000_001, "more lines than the limit"),
        ("e 1 2\np edge 2 1", "line 1: expected 'p edge"),
        ("p cnf 2 1\n1 2 0", "expected 'p edge"),
        ("p edge 0 0", "positive number of vertices"),
        ("p edge 999999999 0", "above the limit of 2000"),
        ("p edge 2 1\ne 0 3", "(?s)line 2: '0' is not a vertex from 1 to 2.*'3' is not"),
        ("p edge 3 3\ne 1 2", "announces 3 edges, but the file has 1"),
        ("p edge 3 1\ne 1", "line 2: expected 'e U V'"),
        ("p edge 2 0\nn 1 2\nn 1 3", "another weight on line 2"),
        ("p edge 2 0\n" + "x\n" * 1000, "stopped reading after"),
        ("[1, 2]", "expected an object"),
        (document()[:60], "cut off"),
        (document(format="ppsfp-tasks/2"), "newer"),
        (document(format="ppsfp-instance/1"), "expected 'ppsfp-tasks/1'"),
        (document(conflict=[]), "unknown key 'conflict'"),
        (
            document(tasks=[{"hours": -1}, {"huors": 1}]),
            "(?s)did you mean 'hours'.*row 1, hours: -1 must not be negative",
        ),
        (document(tasks=[{"hours": 1e13}]), "above the limit"),
        (document(tasks=[{"id": "a", "hours": 1}] * 2), "row 2, id: 'a' is already the id of row 1"),
        (document(conflicts=[["patio", 9], [9]]), "(?s)did you mean 'pátio'.*row 2: .* two or more"),
        (document(tasks=[{"hours": 1}] * 2001), "above the limit of 2000"),
        (document(conflicts=[[2, 9]] * 100_001), "more values than the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_told_with_its_place_and_cause(read, text, message):
    with pytest.raises(InputError, match=message) as error:
        read(text)
    assert "tasks: " in str(error.value)


def test_every_task_of_a_listed_group_conflicts_with_every_other(read):
    assert read(document(conflicts=[["pátio", 2, 9]]))[1] == (~np.eye(3, dtype=bool)).tolist()


def test_a_key_that_is_not_ours_is_ignored_aloud(read):
    with pytest.warns(InputWarning, match="'author' is ignored"):
        assert read(document(author="Ana")) == read(document())


def test_in_taillards_layout_the_second_matrix_names_the_machines(read):
    hours, conflicts = read(TAILLARD)
    assert hours == [1, 2, 3, 4, 5, 6]
    assert np.argwhere(np.array(conflicts)[:3, 3:]).tolist() == [[0, 1], [1, 2], [2, 0]]


def test_one_shop_of_several_is_chosen_by_its_number(read, tmp_path):
    with pytest.warns(InputWarning, match="holds 2 shops"):
        assert read(TAILLARD + TAILLARD.replace("4 5 6", "7 8 9")) == read(TAILLARD)
    (tmp_path / "two").write_text(TAILLARD + TAILLARD.replace("4 5 6", "7 8 9"))
    assert read_tasks(tmp_path / "two", 2)[0].tolist() == [1, 2, 3, 7, 8, 9]
    with pytest.raises(InputError, match="no shop number 3"):
        read_tasks(tmp_path / "two", 3)


@pytest.mark.parametrize("count", [1, 8, 9, 30])
def test_a_binary_graph_holds_the_lower_triangle(read, count):
    lower = np.tril(np.random.default_rng(count).random((count, count)) < 0.5, -1)
    preamble = f"c drawn\np edge {count} {lower.sum()}\n"
    rows = b"".join(np.packbits(lower[k, : k + 1]).tobytes() for k in range(count))
    text = f"{len(preamble)}\n{preamble}{rows.decode('latin-1')}"
    assert read(text, "latin-1") == ([1] * count, (lower | lower.T).tolist())
