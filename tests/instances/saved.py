"""The template with accents, and ways to save it again as people do."""

import csv
import json

import openpyxl

from instances import Instance, template, write_instance

_TEXT = json.dumps(template().to_dict()).replace("North", "Pátio São João").replace("fines", "finos, tipo Ç")
PORT = Instance.from_dict(json.loads(_TEXT))


def folder(tmp_path, change=lambda rows: rows, *, encoding="utf-8", **dialect):
    write_instance(PORT, tmp_path)
    for path in tmp_path.glob("*.csv"):
        rows = change(list(csv.reader(path.read_text("utf-8-sig").splitlines())))
        with open(path, "w", encoding=encoding, newline="") as file:
            csv.writer(file, **dialect).writerows(rows)
    return tmp_path


def folder_with(tmp_path, **texts):
    write_instance(PORT, tmp_path)
    for name, text in texts.items():
        (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
    return tmp_path


def workbook(tmp_path, change):
    write_instance(PORT, tmp_path / "port.xlsx")
    book = openpyxl.load_workbook(tmp_path / "port.xlsx")
    change(book)
    book.save(tmp_path / "port.xlsx")
    return tmp_path / "port.xlsx"


def json_file(tmp_path, change):
    data = PORT.to_dict()
    change(data)
    (tmp_path / "port.json").write_text(json.dumps(data))
    return tmp_path / "port.json"
