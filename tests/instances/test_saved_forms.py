"""Files as people save them give the clean file's result, or say why they cannot."""

import json
import re
import unicodedata

import pytest

from instances import InputError, InputWarning, read_instance, write_instance
from instances.io.numerals import Habit
from tests.instances.saved import PORT, folder, folder_with, json_file, workbook

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]


def each_number(write):
    def change(rows):
        return [[write(float(cell)) if re.fullmatch(r"[\d.]+", cell) else cell for cell in row] for row in rows]

    return change


def english(number):
    return f"{number:,g}"


def brazilian(number):
    return english(number).translate(str.maketrans(",.", ".,"))


CHANGES = {
    "decimal commas": each_number(lambda number: f"{number:g}".replace(".", ",")),
    "points for thousands": each_number(brazilian),
    "commas for thousands": each_number(english),
    "spaces for thousands": each_number(lambda number: brazilian(number).replace(".", "\u00a0")),
    "three decimals": each_number(lambda number: f"{number:.3f}"),
    "exponents": each_number(lambda number: f"{number:E}".replace(".", ",")),
    "loud headers": lambda rows: [[f" {cell.upper().replace('_', ' ')} " for cell in rows[0]], *rows[1:]],
    "a title": lambda rows: [["Terminal, 2024; value"], [], *rows],
    "empty rows": lambda rows: [line for row in rows for line in ([""] * len(row), row, [])],
    "extra columns": lambda rows: [["Line", *rows[0], "Notes"], *([f"#{k}", *r, "ok"] for k, r in enumerate(rows[1:]))],
    "an empty first column": lambda rows: [["", *row] for row in rows],
    "columns reversed": lambda rows: [row[::-1] for row in rows],
    "padded cells": lambda rows: [[f" {cell} " for cell in row] for row in rows],
}
pytestmark = pytest.mark.filterwarnings("ignore::instances.InputWarning")


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(tmp_path, encoding, line_end):
    assert read_instance(folder(tmp_path, encoding=encoding, lineterminator=line_end)) == PORT
    text = json.dumps(PORT.to_dict(), ensure_ascii=False, indent=1).replace("\n", line_end)
    (tmp_path / "port.json").write_bytes(text.encode(encoding))
    assert read_instance(tmp_path / "port.json") == PORT


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("change", CHANGES)
def test_csv_as_people_save_it(tmp_path, delimiter, change):
    assert read_instance(folder(tmp_path, CHANGES[change], delimiter=delimiter)) == PORT


@pytest.mark.parametrize("change", CHANGES)
def test_workbooks_as_people_save_them_with_numbers_as_text(tmp_path, change):
    def retype(book):
        for sheet in book.worksheets:
            rows = CHANGES[change]([["" if cell is None else str(cell) for cell in row] for row in sheet.values])
            book.remove(sheet)
            sheet = book.create_sheet(f" {sheet.title.upper()}")
            for row in rows:
                sheet.append(row)

    assert read_instance(workbook(tmp_path, retype)) == PORT


def test_json_with_loud_keys_and_numbers_as_text(tmp_path):
    def loud(value):
        if isinstance(value, dict):
            return {f" {key.upper()}": loud(item) for key, item in value.items()}
        if isinstance(value, list):
            return [loud(item) for item in value]
        return brazilian(value) if isinstance(value, int | float) else value

    (tmp_path / "port.json").write_text(json.dumps(loud(PORT.to_dict())))
    assert read_instance(tmp_path / "port.json") == PORT


def test_ids_stored_as_numbers_match_ids_stored_as_text(tmp_path):
    def number_the_berth(book):
        for cell in (cell for sheet in book for row in sheet.rows for cell in row if cell.value == "Pier"):
            cell.value = {"berths": 7, "routes": 7.0}.get(cell.parent.title, "7")

    expected = json.loads(json.dumps(PORT.to_dict()).replace("Pier", "7"))
    assert read_instance(workbook(tmp_path, number_the_berth)).to_dict() == expected
    (tmp_path / "port.json").write_text(json.dumps(expected).replace('"7"', "7"))
    assert read_instance(tmp_path / "port.json").to_dict() == expected


def test_accents_stored_apart_from_their_letters_still_match(tmp_path):
    write_instance(PORT, tmp_path)
    routes = unicodedata.normalize("NFD", (tmp_path / "routes.csv").read_text("utf-8"))
    assert read_instance(folder_with(tmp_path, routes=routes)) == PORT


def test_a_routes_equipment_may_be_typed_with_commas(tmp_path):
    path = workbook(tmp_path, lambda book: book["routes"].cell(2, 4, "Dumper, Intake, Stacker"))
    assert read_instance(path) == PORT


def test_a_lone_column_keeps_the_comma_in_a_name(tmp_path):
    assert read_instance(folder_with(tmp_path, products="id\nfinos, tipo Ç\npellets\n")) == PORT


def test_periods_are_placed_by_their_number(tmp_path):
    assert read_instance(folder_with(tmp_path, period_hours="sep=;\nperiod;value\n3;8\n1;12\n2;12\n")) == PORT


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    def merge(book):
        book["available_hours"].append([None, "Quay", 3])
        book["available_hours"].merge_cells("A2:A3")

    assert [row.period for row in read_instance(workbook(tmp_path, merge)).available_hours] == [2, 2]


def test_what_is_ignored_or_inferred_is_said(tmp_path):
    folder_with(
        tmp_path,
        diary="x",
        berths="id,depth\nPier,20\n",
        supply_backlog_cost='period,product,value,who\n,,"2,000",me\n',
    )
    with pytest.warns(InputWarning) as caught:
        assert read_instance(tmp_path).supply_backlog_cost[0].value == 2_000
    said = "\n".join(str(warning.message) for warning in caught)
    assert all(
        words in said
        for words in ("diary.csv: is none of", "'who' is ignored", "'depth' is ignored", "'2,000' is read as 2000")
    )


@pytest.mark.parametrize("text", ["period,product,value\n,,8.000\n", "period;product;value\n;;8.125\n"])
def test_a_number_with_too_little_to_go_by_is_refused_by_its_cell(tmp_path, text):
    with pytest.raises(InputError, match=r"supply_backlog_cost.csv, row 2, value \(cell C2\): '8.\d+' may be 8"):
        read_instance(folder_with(tmp_path, supply_backlog_cost=text))


def test_an_ambiguous_number_in_json_or_a_workbook_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"equipment, row 1, rate: '8.000' may be 8 or 8000"):
        read_instance(json_file(tmp_path, lambda data: data["equipment"][0].update(rate="8.000")))
    with pytest.raises(InputError, match=r"sheet equipment, row 2, rate \(cell B2\): '8.000' may be 8 or 8000"):
        read_instance(workbook(tmp_path, lambda book: book["equipment"].cell(2, 2, "8.000")))


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["8.000", "0,5"], [8_000, 0.5]),
        (["8.000", "0.5"], [8, 0.5]),
        (["8.000", "1.250.000"], [8_000, 1_250_000]),
        (["1,234", "1,234.5"], [1_234, 1_234.5]),
        (["0.125", "1234,567", "1 000", "−2", "1e3"], [0.125, 1234.567, 1_000, -2, 1_000]),
    ],
)
def test_numbers_are_read_in_the_light_of_the_others(texts, numbers):
    assert [Habit.of(texts).read(text) for text in texts] == numbers


@pytest.mark.parametrize(
    "texts", [["8,000"], ["8.000", "0,5", "0.5"], ["1.2.3"], ["1,23,456"], ["1_000"], ["12 34"], [""]]
)
def test_no_number_is_guessed(texts):
    with pytest.raises(InputError):
        [Habit.of(texts).read(text) for text in texts]
