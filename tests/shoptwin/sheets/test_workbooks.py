import io
import zipfile
from datetime import date, datetime, time, timedelta

import pytest

from shoptwin.files import limits, read_shop
from tests.support.files import refusal, workbook, workbook_bytes, write, write_csvs

ROUTINGS_PART = "xl/worksheets/sheet3.xml"


def saved(folder, book):
    return write(folder, "shop.xlsx", workbook_bytes(book))


def edited(folder, book, edit):
    """Save a workbook with the XML of its routings changed."""
    output = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook_bytes(book))) as source,
        zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as target,
    ):
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, edit(content) if name == ROUTINGS_PART else content)
    return write(folder, "shop.xlsx", output.getvalue())


def test_typed_cells_give_the_same_shop_as_text(tmp_path):
    book = workbook()
    orders, routings = book["Orders"], book["Routings"]
    orders["A2"], orders["A2"].number_format = 1, "000"
    orders["B3"], orders["B3"].number_format = 1.1, "0.00"
    orders["D2"], orders["D3"] = date(2027, 1, 25), datetime(2027, 2, 3, 14, 30)
    routings["D2"], routings["D3"] = time(0, 1, 30), timedelta(minutes=4)
    routings.merge_cells("A2:A4")
    orders.insert_rows(1, 3)
    orders.insert_cols(1)
    orders["A1"] = "Orders, week 4"
    orders.title = "Sheet1"
    assert read_shop(saved(tmp_path, book)) == read_shop(write_csvs(tmp_path))


def test_midnight_with_its_clock_shown_is_not_the_whole_day(tmp_path):
    book = workbook()
    book["Orders"]["D2"] = datetime(2027, 1, 25)
    assert read_shop(saved(tmp_path, book)).jobs[0].due == datetime(2027, 1, 25)


@pytest.mark.parametrize(
    ("cell", "value", "cause"),
    [
        ("A2", date(2027, 1, 2), "format the column as text"),
        ("C2", "#REF!", "the error #REF!"),
        ("D2", "=C2+1", "no saved result"),
        ("C2", True, "expected a number"),
    ],
)
def test_faults_name_sheet_and_cell(tmp_path, cell, value, cause):
    book = workbook()
    book["Orders"][cell] = value
    message = refusal(saved(tmp_path, book))
    assert f"shop.xlsx: sheet 'Orders', cell {cell} (" in message
    assert cause in message


def test_a_formula_counts_with_its_saved_result_and_a_wrong_size_cuts_nothing_off(tmp_path):
    def edit(xml):
        assert b'ref="A1:D5"' in xml
        return xml.replace(b"<v>4.25</v>", b"<f>D3*2</f><v>8</v>").replace(b"A1:D5", b"A1:A1")

    shaft, _ = read_shop(edited(tmp_path, workbook(), edit)).products
    assert shaft.operations[1].machines["NO"].time == 8


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda xml: xml + b" " * limits.MAX_UNPACKED_BYTES, "may unpack to 64 MB"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "XML entities"),
        (lambda xml: xml[:-30], "not a readable xlsx workbook"),
        (lambda xml: xml.replace(b'r="D5"', b'r="XFD5"'), "1,000 columns at most"),
    ],
)
def test_limits(tmp_path, edit, cause):
    assert cause in refusal(edited(tmp_path, workbook(), edit))


def test_other_files_are_told_apart(tmp_path):
    assert "old .xls" in refusal(write(tmp_path, "shop.xls", b"\xd0\xcf\x11\xe0" + bytes(99)))
    assert "not a readable xlsx" in refusal(write(tmp_path, "text.xlsx", "Order,Product"))
    assert "found no routings" in refusal(saved(tmp_path, workbook(Routings=None)))
