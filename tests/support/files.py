"""Writes sample files, and runs the command line in the test's own process."""

import csv
import io
import sys
from typing import NamedTuple

import openpyxl
import pytest

from shoptwin import cli
from shoptwin.files import read_shop
from twin_state.model.errors import InputError

SHOP = """\
id: cell
machines:
  - id: M1
  - id: M2
jobs:
  - id: J1
    operations:
      - {id: turn, machines: {M1: 8, M2: 5}}
      - {id: mill, machines: {M2: 13}}
  - id: J2
    due: 30
    operations:
      - id: turn
        machines:
          M1: {time: 4, cost: 2}
"""

TABLES = {
    "Shop": [["Setting", "Value"], ["Id", "cell"], ["Start", "2027-01-14 06:00"]],
    "Machines": [["Machine", "Busy kW"], ["Säge", 2.5], ["007", 11], ["NO", 9]],
    "Routings": [
        ["Product", "Operation", "Machine", "Time"],
        ["shaft", "saw", "Säge", 1.5],
        ["shaft", "turn", "007", 4],
        ["shaft", "turn", "NO", 4.25],
        ["1.10", "mill", "NO", 3],
    ],
    "Orders": [
        ["Order", "Product", "Quantity", "Due"],
        ["001", "shaft", 1200, "2027-01-25"],
        ["A2", "1.10", 20, "2027-02-03 14:30"],
    ],
}


def write(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def csv_text(rows, delimiter=","):
    output = io.StringIO()
    csv.writer(output, delimiter=delimiter).writerows(rows)
    return output.getvalue()


def write_csvs(folder, **changes):
    """Write `TABLES`, some of them replaced by other rows, text or bytes, or left out by None."""
    for title, table in (TABLES | changes).items():
        if table is not None:
            content = csv_text(table) if isinstance(table, list) else table
            write(folder, f"{title.lower()}.csv", content)
    return folder


def workbook(**changes):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in (TABLES | changes).items():
        if rows is not None:
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
    return book


def workbook_bytes(book):
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def refusal(path, format=None):
    with pytest.raises(InputError) as caught:
        read_shop(path, format)
    return str(caught.value)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def shoptwin_cli(tmp_path, monkeypatch, capsys):
    """Run `shoptwin` with the given arguments in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["shoptwin", *map(str, arguments)])
        with pytest.raises(SystemExit) as caught:
            cli.main()
        return Outcome(caught.value.code or 0, *capsys.readouterr())

    return run
