import csv
import io
from datetime import datetime
from zoneinfo import ZoneInfo

import openpyxl

from shoptwin.files.export import export_plan
from twin_state.model.timebase import Timebase

PLAIN = Timebase()
PLAN = {
    "version": 3,
    "objectives": {"makespan": 5, "energy": 1.5},
    "operations": [
        {"job": "007", "operation": "b", "machine": "M2", "start": 3, "end": 5, "setup_start": 2},
        {"job": "007", "operation": "a", "machine": "M10", "start": 0, "end": 1.5},
    ],
}
FORMULAS = ["=1+1", "+A1", "-2", "@SUM(A1)", "#N/A", "a;=1"]


def sheets(data):
    book = openpyxl.load_workbook(io.BytesIO(data))
    return {sheet.title: [list(row) for row in sheet.values] for sheet in book}


def lines(data):
    return list(csv.reader(io.StringIO(data.decode("utf-8-sig"))))


def plan_of(names):
    rows = [{"job": n, "operation": n, "machine": n, "start": 0, "end": 1} for n in names]
    return {"operations": rows}


def test_a_workbook_has_the_plan_its_figures_and_a_list_per_machine():
    book = sheets(export_plan(PLAN, "xlsx", PLAIN))
    assert list(book) == ["Plan", "Summary", "M2", "M10"]
    assert book["Plan"] == [
        ["Job", "Operation", "Machine", "Setup start (min)", "Start (min)", "End (min)"],
        ["007", "a", "M10", 0, 0, 1.5],
        ["007", "b", "M2", 2, 3, 5],
    ]
    assert book["M2"] == [book["Plan"][0], book["Plan"][2]]
    assert ["energy", 1.5, "kWh"] in book["Summary"]


def test_one_machines_list_has_dates_on_the_shops_clock():
    zero = datetime(2027, 3, 28, tzinfo=ZoneInfo("Europe/Berlin"))  # Clocks skip 02:00.
    timebase = Timebase("h", "Europe/Berlin", zero)
    headings, row = lines(export_plan(PLAN, "csv", timebase, "M2"))
    assert dict(zip(headings, row, strict=True))["End (Europe/Berlin)"] == "2027-03-28 06:00:00"
    assert sheets(export_plan(PLAN, "xlsx", timebase, "M2"))["M2"][1][-1] == datetime(
        2027, 3, 28, 6
    )


def test_an_idle_machine_gets_headings_and_live_rows_keep_their_status():
    assert len(lines(export_plan(PLAN, "csv", PLAIN, "M3"))) == 1
    live = {"operations": [PLAN["operations"][1] | {"status": "running"}]}
    assert lines(export_plan(live, "csv", PLAIN))[1] == ["007", "a", "M10", "running", "0", "1.5"]


def test_names_never_become_formulas():
    book = openpyxl.load_workbook(io.BytesIO(export_plan(plan_of(FORMULAS), "xlsx", PLAIN)))
    assert [cell.value for cell in book["Plan"]["A"][1:]] == FORMULAS
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n"}
    escaped = [row[0] for row in lines(export_plan(plan_of(FORMULAS), "csv", PLAIN))[1:]]
    assert escaped == ["'=1+1", "'+A1", "'-2", "'@SUM(A1)", "#N/A", "a;'=1"]


def test_any_machine_id_gets_a_legal_sheet_of_its_own():
    names = ["plan", "History", "a/b", "a:b", "'", "x" * 40, "x" * 41]
    book = sheets(export_plan(plan_of(names), "xlsx", PLAIN))
    assert sorted(rows[1][2] for rows in list(book.values())[2:]) == sorted(names)
    assert all(len(title) <= 31 and not set(title) & set("/:'") for title in book)
    assert "History" not in book
