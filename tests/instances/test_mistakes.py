import datetime
import json
import re
import zipfile

import pytest

from instances import (
    InputError,
    InputWarning,
    Instance,
    read_instance,
    read_solution,
    template,
    write_instance,
    write_solution,
)
from instances.schema import limits
from tests.instances.plans import plan
from tests.instances.saved import PORT, folder_with, json_file, workbook


def refusal(path, read=read_instance):
    with pytest.raises(InputError) as caught:
        read(path)
    assert all(line.startswith((str(path), "There are more")) for line in str(caught.value).splitlines())
    return str(caught.value)


MISTAKES = [
    ("supply", 0, {"product": "pelets"}, "supply, row 1, product: unknown product 'pelets'; did you mean 'pellets'?"),
    ("supply", 1, {"period": 4}, "supply, row 2, period: period 4 is out of range: there are 1 to 3"),
    ("supply", 2, {"period": 1.5}, "supply, row 3, period: 1.5 is not a whole number"),
    ("demand", 0, {"value": -5}, "demand, row 1, value: -5 must not be negative"),
    ("demand", 1, {"value": float("nan")}, "demand, row 2, value: nan is not a finite number"),
    ("demand", 2, {"value": True}, "demand, row 3, value: True is not a number"),
    ("equipment", 0, {"rate": 0}, "equipment, row 1, rate: 0 must be positive"),
    ("equipment", 1, {"rate": 1e30}, "equipment, row 2, rate: 1e+30 is above the limit of 1e+15"),
    ("routes", 1, {"id": "X1"}, "routes, row 2, id: the id 'X1' is repeated"),
    ("routes", 2, {"berth": None}, "routes, row 3: route 'Y1' needs a subarea, a berth or both"),
    ("routes", 3, {"equipment": []}, "routes, row 4, equipment: route 'Z1' lists no equipment"),
    ("routes", 4, {"equipment": ["Quay", "Quay"]}, "routes, row 5, equipment: 'Quay' is listed twice"),
    ("subareas", 0, {"initial_stock": 90_001}, "90001 t is above the capacity of 'Pátio São João', 90000 t"),
    ("subareas", 1, {"initial_stock": 5}, "5 t of stock in 'South' needs an initial_product"),
    ("supply_backlog_cost", 0, {"perod": 2}, "row 1: unknown key 'perod'; did you mean 'period'?"),
    ("demand_backlog_cost", 0, {"berço": "Pier"}, "demand_backlog_cost, row 1: unknown key 'berço'"),
    ("substitution_cost", 0, {"period": 2}, "substitution_cost, row 1: unknown key 'period'"),
    ("changeover_cost", 0, {"from": None}, "changeover_cost, row 1, from: null means nothing here"),
]


@pytest.mark.parametrize(("table", "row", "values", "words"), MISTAKES)
def test_a_mistake_is_one_line_with_its_place_and_cause(tmp_path, table, row, values, words):
    (line,) = refusal(json_file(tmp_path, lambda data: data[table][row].update(values))).splitlines()
    assert words in line


def test_all_mistakes_come_at_once(tmp_path):
    path = json_file(tmp_path, lambda data: [data[table][row].update(values) for table, row, values, _ in MISTAKES])
    message = refusal(path)
    assert all(words in message for *_, words in MISTAKES)
    assert len(message.splitlines()) == len(MISTAKES)


def test_a_flood_of_mistakes_is_cut_short_and_says_so(tmp_path):
    path = json_file(tmp_path, lambda data: data.update(supply=[{"period": 9, "product": "x", "value": -1}] * 5_000))
    assert refusal(path).splitlines()[200:] == ["There are more mistakes after these 200."]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: data.update(format="ppsfp-instance/2", novelty=[]), "format: 'ppsfp-instance/2' is newer"),
        (lambda data: data.update(format="ppsfp-solution/1"), "expected 'ppsfp-instance/1', found 'ppsfp-solution/1'"),
        (lambda data: data.pop("format"), "format: is missing"),
        (lambda data: data.update(suply=data.pop("supply")), "unknown key 'suply'; did you mean 'supply'?"),
        (lambda data: data.update(stockrule=data.pop("stock_rule")), "did you mean 'stock_rule'?"),
        (lambda data: data.update(stock_rule="loose"), "expected 'period' or 'strict', found 'loose'"),
        (lambda data: data.update(supply={}), "supply: expected a list"),
        (lambda data: data.update(name="a\nb"), "holds a line break"),
        (lambda data: data.update(NAME="b"), "name: is given twice"),
    ],
)
def test_mistakes_in_the_outline(tmp_path, change, words):
    (line,) = refusal(json_file(tmp_path, change)).splitlines()
    assert words in line


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.json", b"", "the file is empty"),
        ("a.json", b"\xef\xbb\xbf \n", "the file is empty"),
        ("a.json", json.dumps(PORT.to_dict()).encode()[:300], "the file is cut off"),
        ("a.json", b'{"a": 1,\n "b": 1,5}', "line 2, column 9: not valid JSON"),
        ("a.json", b'{"name": "a", "name": "b"}', "the key 'name' is given twice in one object, as 'a' and as 'b'"),
        ("a.json", b"[1]", "expected an object"),
        ("a.json", b'{"a": "S\xc3\xa3o",\n"b": "S\xe3o"}', "line 2: is not UTF-8"),
        ("a.json", "{}".encode("utf-16")[:-1], "cut off"),
        ("a.json", b"[" * 100_000, "nested deeper than the limit"),
        ("a.xlsx", b"PK\x03\x04 and no more", "is cut off, damaged"),
        ("a.xls", b"old", ".xls is not supported"),
        ("a.csv", b"id,rate\nA,1\n", "name their folder"),
    ],
    ids=range(12),
)
def test_a_file_that_is_no_document(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    assert words in refusal(tmp_path / name)


def test_a_missing_file_and_an_empty_folder(tmp_path):
    assert "no such file" in refusal(tmp_path / "none.json")
    assert "there is no table 'settings'" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ({"supply": "Title\n\nperiod;product;value\n\n1;pellets;-1\n"}, "supply.csv, row 5, value (cell C5): -1 must"),
        ({"supply": "period,product,value\n1,pellets,1,5\n"}, "supply.csv, row 2: has more cells than the header"),
        ({"supply": "period,prodct,value\n"}, "there is no column 'product'; is 'prodct' meant for it?"),
        ({"supply": "period,product,value,Value\n"}, "the column 'value' is there twice"),
        ({"supply": "period,product,value\n1,pellets,\n"}, "row 2, value (cell C2): is missing"),
        ({"supply": 'period,product,value,note\n1,pellets,1,"a\n2,pellets,1,b\n'}, "row 2: the file is cut off, or a"),
        (
            {"subareas": "id,initial_product,initial_stock\nSouth,,\nPátio São João,pellets"},
            "row 3: the file is cut off",
        ),
        ({"supply": ""}, "supply.csv: the file is empty"),
        ({"available_hours": "período,equipment,value\n1,Quay,1\n"}, "unknown key 'período'; did you mean 'period'?"),
        ({"period_hours": "period,value\n1,12\n2,12\n2,8\n"}, "expected each of 1 to 3 once, found 2"),
        ({"settings": "key,value\nformat,ppsfp-instance/7\n"}, "(cell B2), format: 'ppsfp-instance/7' is newer"),
    ],
)
def test_mistakes_in_csv(tmp_path, texts, words):
    (line,) = refusal(folder_with(tmp_path, **texts)).splitlines()
    assert words in line


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("=1+1", "the formula '=1+1' has no saved value"),
        ("#REF!", "holds the error #REF!"),
        (datetime.date(2024, 5, 4), "holds a date"),
        (9, "period 9 is out of range"),
    ],
)
def test_mistakes_in_a_workbook_name_the_cell(tmp_path, value, words):
    path = workbook(tmp_path, lambda book: book["available_hours"].cell(2, 1, value))
    (line,) = refusal(path).splitlines()
    assert f"sheet available_hours, row 2, period (cell A2): {words}" in line


def test_a_misspelt_sheet_is_not_taken_for_an_absent_table(tmp_path):
    path = workbook(tmp_path, lambda book: setattr(book["demand"], "title", "Demanda"))
    assert "sheet Demanda: unknown table; did you mean 'demand'?" in refusal(path)


@pytest.mark.parametrize("form", ["plan.json", "plan.xlsx"])
@pytest.mark.parametrize(
    ("solution", "words"),
    [
        (plan(instance="other"), "this is a solution for 'other', not for 'port'"),
        (plan([(1, "X11", "fines", None, 0, 1)]), "unknown route 'X11'; did you mean 'X1'?"),
        (plan([(4, "X1", "fines", None, 0, 1)]), "period 4 is out of range"),
    ],
)
def test_a_solution_for_another_instance(tmp_path, form, solution, words):
    write_solution(solution, tmp_path / form)
    assert words in refusal(tmp_path / form, lambda path: read_solution(path, template()))


def repacked(tmp_path, member, change):
    write_instance(PORT, tmp_path / "sound.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "sound.xlsx") as old,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if member in name else old.read(name))
    return tmp_path / "a.xlsx"


@pytest.mark.parametrize(
    ("member", "change", "words"),
    [
        ("sheet1.", lambda xml: xml + b" " * limits.UNPACKED_BYTES, "unpacks to more than the limit"),
        ("sheet1.", lambda xml: xml + b"<c/>" * limits.VALUES, "more cells than the limit"),
        ("sheet1.", lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "XML entities"),
        ("sheet1.", lambda xml: xml.replace(b'<row r="4"', b'<row r="1048577"'), "past the end"),
        ("sheet1.", lambda xml: re.sub(b"(</sheetData>)", rb'\1<mergeCell ref="ZZZ1:ZZZ9999999"/>', xml), "more cells"),
        ("xl/workbook.xml", lambda xml: xml + b'<sheet sheetId="1"/>' * 1_000, "more sheets"),
        ("styles", lambda xml: xml + b"<xf/>" * 400_000, "more styles"),
    ],
)
def test_a_workbook_past_a_limit(tmp_path, member, change, words):
    assert words in refusal(repacked(tmp_path, member, change))


def test_a_file_past_a_limit(tmp_path):
    with open(tmp_path / "a.json", "wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert "larger than the limit" in refusal(tmp_path / "a.json")
    (tmp_path / "a.json").write_text("[" + "{}," * limits.VALUES + "{}]")
    assert "more values than the limit" in refusal(tmp_path / "a.json")
    wide = json_file(tmp_path, lambda data: data["supply"][0].update(dict.fromkeys(map(str, range(200)), "")))
    assert "more keys than the limit" in refusal(wide)
    long = json_file(tmp_path, lambda data: data["routes"][0].update(equipment=[None] * 10_001))
    assert "lists more than the limit" in refusal(long)
    assert "more rows than the limit of 500" in refusal(folder_with(tmp_path, products="id\n" + "a\n" * 1_000))


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ({"period_hours": 2_001}, "period_hours: 2,001 entries are more than the limit of 2,000"),
        ({"routes": 20_001}, "routes: 20,001 entries"),
        ({"period_hours": 1_000, "products": 100, "routes": 201}, "periods × products × routes is 20,100,000"),
        ({"period_hours": 100, "products": 500, "subareas": 3}, "periods × subareas × products × products"),
    ],
)
def test_a_size_past_a_limit_is_refused_before_the_rows_are_looked_at(counts, words):
    with pytest.raises(InputError, match=words) as caught:
        Instance.from_dict({table: [None] * count for table, count in counts.items()})
    assert len(str(caught.value).splitlines()) == 1


def test_an_extra_list_of_text_is_ignored_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="'comments' is ignored"):
        assert read_instance(json_file(tmp_path, lambda data: data.update(comments=["one", "two"]))) == PORT


@pytest.mark.parametrize("extra", [{"product": ["coal"]}, {"outage": []}, {"trains": [{"period": 1}]}, {"h": [12]}])
def test_an_extra_list_that_could_be_a_table_is_refused(tmp_path, extra):
    assert f"unknown key '{next(iter(extra))}'" in refusal(json_file(tmp_path, lambda data: data.update(extra)))
