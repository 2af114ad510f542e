from datetime import UTC, date, datetime

import pytest

from shoptwin.files import read_shop
from shoptwin.files.orders import read_orders
from tests.support.files import TABLES, workbook, workbook_bytes
from twin_state.model.errors import InputError
from twin_state.model.spec import JobSpec

ZERO = datetime(2027, 1, 4, tzinfo=UTC)
ROWS = [
    ["job", "part", "qty", "due (h)", "release"],
    ["007", "gear", 3, 2.5, None],
    ["R2", "shaft", 1, None, date(2027, 1, 5)],
]
EXPECTED = [
    JobSpec(id="007", product="gear", quantity=3, due=150),
    JobSpec(id="R2", product="shaft", release=date(2027, 1, 5)),
]
NO_TABLES = dict.fromkeys(TABLES)


def upload(data, **options):
    return read_orders(data, "new", read_shop("gearbox"), ZERO, **options)


def test_csv_and_workbooks_of_one_or_many_sheets():
    text = "job;part;qty;due (h);release\n007;gear;3;2,5;\nR2;shaft;1;;5.1.2027\n"
    assert upload(text.encode("utf-16")) == EXPECTED
    assert upload(workbook_bytes(workbook(**NO_TABLES, Tabelle1=ROWS))) == EXPECTED
    assert upload(workbook_bytes(workbook(Orders=ROWS))) == EXPECTED


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("B,gaer,1", r"new, cell B3 \(Product\): unknown product 'gaer'"),
        ("B,gear,0", r"cell C3 \(Quantity\)"),
        ("B,gear,999999999", "cell A3.*more than a century"),
        ("A,gear,1", r"cell A3 \(Order\): order id 'A' is used twice"),
        ("J1,gear,1", "cell A3.*already has an order 'J1'"),
        ("LIVE,gear,1", "cell A3.*already has an order 'LIVE'"),
    ],
)
def test_one_bad_row_refuses_all(row, message):
    with pytest.raises(InputError, match=message):
        upload(f"Order,Product,Quantity\nA,gear,1\n{row}\n".encode(), taken=["LIVE"])


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"", "no row of headings"), (b"Order,Product\n", "no orders under the headings")],
)
def test_an_upload_without_orders_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        upload(data)


def test_a_workbook_in_another_time_unit_is_refused():
    book = workbook(Orders=ROWS, Shop=[["Setting", "Value"], ["Time unit", "h"]])
    with pytest.raises(InputError, match="time unit is min"):
        upload(workbook_bytes(book))
