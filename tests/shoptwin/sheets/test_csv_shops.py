from datetime import date, datetime, time

import pytest

from shoptwin.files import read_shop
from tests.support.files import TABLES, csv_text, refusal, write, write_csvs

SAME_AS_YAML = """\
id: cell
start: 2027-01-14 06:00
machines:
  - {id: Säge, power_kw: {busy: 2.5}}
  - {id: 007, power_kw: {busy: 11}}
  - {id: NO, power_kw: {busy: 9}}
products:
  - id: shaft
    operations:
      - {id: saw, machines: {Säge: 1.5}}
      - {id: turn, machines: {007: 4, NO: 4.25}}
  - id: 1.10
    operations: [{id: mill, machines: {NO: 3}}]
jobs:
  - {id: 001, product: shaft, quantity: 1200, due: 2027-01-25}
  - {id: A2, product: 1.10, quantity: 20, due: 2027-02-03 14:30}
"""
ORDERS = csv_text(TABLES["Orders"])
ROUTINGS = csv_text(TABLES["Routings"])
HEAD = "Product,Operation,Machine,Time\n"


@pytest.fixture
def clean(tmp_path):
    return read_shop(write(tmp_path, "same.yaml", SAME_AS_YAML))


def dues(*texts):
    return [
        ["Order", "Product", "Due"],
        *([f"J{n}", "shaft", text] for n, text in enumerate(texts)),
    ]


def test_a_folder_or_any_of_its_files_is_the_shop(tmp_path, clean):
    write_csvs(tmp_path)
    assert read_shop(tmp_path) == read_shop(tmp_path / "orders.csv") == clean


def test_files_belong_together_by_the_start_of_their_names(tmp_path, clean):
    for title, rows in TABLES.items():
        write(tmp_path, f"Plant 2 - {title}.CSV", csv_text(rows))
    write(tmp_path, "Plant 3 - Orders.csv", ORDERS.replace("A2", "other"))
    assert read_shop(tmp_path / "Plant 2 - Routings.CSV") == clean
    assert "is the Orders table too" in refusal(tmp_path)


@pytest.mark.parametrize(
    "routings",
    [
        ROUTINGS.encode("utf-8-sig"),
        ROUTINGS.encode("cp1252"),
        ROUTINGS.replace(",", "\t").encode("utf-16"),
        ROUTINGS.replace("ä", "a\u0308"),
        ROUTINGS.replace(",", ";").replace("1.5", "1,5").replace("4.25", "4,250"),
        "sep=;\n" + ROUTINGS.replace(",", ";"),
        "Routings, week 2\nProduct\n\n,,,\n" + ROUTINGS.replace("\r\n", "\n,,,\n"),
        ROUTINGS.replace("Product,Operation,Machine,Time", " PART ,op,work_center,Run Time (min)"),
        ROUTINGS.replace(",", " , ").replace("007", '="007"'),
        ROUTINGS.replace("shaft,turn,NO", ",,NO").replace("shaft,turn", ",turn"),
        ROUTINGS.replace("1.5", "90 s").replace("4.25", "0:04:15"),
        ROUTINGS + "Total,,,12.75\n",
        "Time [s],Machine,Notes,Operation,Step,Product\n255,NO,,turn,20,shaft\n"
        "90,Säge,new,saw,10,shaft\n180,NO,,mill,10,1.10\n240,007,,turn,20,shaft\n",
    ],
    ids=range(13),
)
def test_routings_as_people_save_them(tmp_path, clean, routings):
    assert read_shop(write_csvs(tmp_path, Routings=routings)) == clean


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("25.01.2027", "3.2.27 14:30"),
        ("25/01/2027", "03/02/2027 14:30:00"),
        ("1/25/2027", "2/3/2027 2:30 PM"),
        ("2027/1/25", "2027-02-03T14:30:00.000"),
        ("25-Jan-27", "3 February 2027, 14:30"),
        ("Monday, January 25, 2027", "Feb 3rd, 2027 2:30pm"),
        ("20270125", "2027.02.03 14:30"),
    ],
)
def test_date_spellings(tmp_path, first, second):
    shop = read_shop(write_csvs(tmp_path, Orders=dues(first, second)))
    assert [job.due for job in shop.jobs] == [date(2027, 1, 25), datetime(2027, 2, 3, 14, 30)]


@pytest.mark.parametrize("quantity", ["1200.0", '"1,200"', "1 200", "1'200", "1.200", "1.2E+03"])
def test_quantity_spellings(tmp_path, clean, quantity):
    assert read_shop(write_csvs(tmp_path, Orders=ORDERS.replace("1200", quantity))) == clean


def test_the_shop_table_settles_what_is_ambiguous(tmp_path):
    shop = read_shop(
        write_csvs(
            tmp_path,
            Shop=[*TABLES["Shop"], ["date_order", "Month first"], ["Decimal mark", "comma"]],
            Machines=None,
            Routings=HEAD + "shaft,saw,NO,1.250",
            Orders=dues("03/02/2027"),
        )
    )
    assert shop.jobs[0].due == date(2027, 3, 2)
    assert shop.products[0].operations[0].machines["NO"].time == 1250
    assert [machine.id for machine in shop.machines] == ["NO"]


@pytest.mark.parametrize(
    ("table", "content", "cell", "cause"),
    [
        ("Orders", dues("03/02/2027"), "C2 (Due)", "03 February 2027 or 02 March 2027"),
        ("Orders", dues("25/01/27", "01/25/27", "3/2/27"), "C4 (Due)", "could be"),
        ("Orders", dues("46412"), "C2 (Due)", "a date that lost its format"),
        ("Orders", dues("30.02.2027"), "C2 (Due)", "expected a date"),
        ("Orders", ORDERS.replace("shaft", "shafd"), "B2 (Product)", "did you mean 'shaft'"),
        ("Orders", ORDERS.replace("A2", "001"), "A3 (Order)", "used twice"),
        ("Orders", ORDERS.replace(",20,", ",2.5,"), "C3 (Quantity)", "valid integer"),
        ("Orders", ORDERS.replace(",20,", ",,"), "C3 (Quantity)", "needs a value"),
        ("Orders", ORDERS.replace("Quantity", "Quantiy"), "C1", "did you mean 'Quantity'"),
        ("Orders", ORDERS.replace("Due", "Qty"), "D1", "both the Quantity column"),
        ("Orders", ORDERS.replace("A2", "#N/A"), "A3 (Order)", "the error #N/A"),
        ("Routings", ROUTINGS.replace("007", "7"), "C3 (Machine)", "unknown machine '7'"),
        ("Routings", ROUTINGS.replace("4.25", "-4"), "D4 (Time)", "greater than or equal to 0"),
        ("Routings", ROUTINGS.replace("4.25", "4,25"), "E4", "more cells than headings"),
        ("Routings", ROUTINGS.replace("4.25", "4:15"), "D4 (Time)", "minutes and seconds"),
        ("Routings", ROUTINGS.replace("007", "NO"), "C4 (Machine)", "given twice"),
        ("Routings", ROUTINGS.replace("shaft", "Shaft", 1), "A3 (Product)", "nearly 'Shaft'"),
        ("Routings", ROUTINGS.replace("turn,NO", "saw,NO"), "B4 (Operation)", "already in row 2"),
        ("Routings", HEAD + "p,20,NO,1\np,10,NO,1", "B3 (Operation)", "order is unclear"),
        ("Routings", HEAD.replace(",", ";") + "p;a;NO;1.250", "D2 (Time)", "1.25 or 1250"),
        ("Shop", "Setting,Value\nTime unit,weeks", "B2 (Value)", "one of s, min, h"),
        ("Shop", "Setting,Value\nTime zone,Berlin", "B2 (Value)", "unknown time zone"),
        ("Shifts", "Days,Start,End\nMon-Fry,6:00,14:00", "A2 (Days)", "found 'mon-fry'"),
    ],
)
def test_what_is_wrong_or_ambiguous_names_its_cell(tmp_path, table, content, cell, cause):
    message = refusal(write_csvs(tmp_path, **{table: content}))
    assert f"{table.lower()}.csv, cell {cell}: " in message
    assert cause in message


def test_an_open_quote_does_not_swallow_rows(tmp_path):
    message = refusal(write_csvs(tmp_path, Orders=ORDERS.replace("001", '"001')))
    assert "orders.csv:2: not valid CSV" in message


def test_what_is_not_read_is_said(tmp_path, caplog):
    orders = "Order,Product,Colour,Notes\nA,shaft,red,soon"
    read_shop(write_csvs(tmp_path, Orders=orders, Maintenence="Machine\nNO"))
    assert "not read: column 'Colour'\n" in caplog.text
    assert "maintenence.csv: not read" in caplog.text


def test_calendars_changeovers_trips_and_operators(tmp_path):
    shop = read_shop(
        write_csvs(
            tmp_path,
            Shop=[*TABLES["Shop"], ["Holiday", "1.5.2027"], ["Pausable", "Yes"]],
            Machines='Machine,Buffer,Needs\nSäge,0,"setter, 2 x hand"\n007\nNO',
            Resources="Resource,Capacity\nsetter,1\nhand,3",
            Shifts='Days,From,To,Machine\nMon - Wed,6:00,2 pm,\n"Sat-Mon, thursday",22:00,24:00,NO',
            Maintenance="Machine,Start,End\n007,2027-01-18,2027-01-19",
            Setups="Machine,From,To,Time\nNO,shaft,1.10,5\nNO,,shaft,2\nNO,,,9",
            Transport="From,To,Time,Cost,One way\nNO,007,2,$3.50,x",
        )
    )
    saw, lathe, mill = shop.machines
    assert (shop.holidays, shop.pausable) == ([date(2027, 5, 1)], True)
    assert (saw.buffer, saw.needs) == (0, {"setter": 1, "hand": 2})
    assert (shop.shifts[0].days, shop.shifts[0].end) == (["mon", "tue", "wed"], time(14))
    assert (mill.shifts[0].days, mill.shifts[0].end) == (["sat", "sun", "mon", "thu"], time(0))
    assert lathe.maintenance == [(date(2027, 1, 18), date(2027, 1, 19))]
    assert (mill.setup.times, mill.setup.first) == ({"shaft": {"1.10": 5}}, {"shaft": 2})
    assert mill.setup.default == 9
    assert (shop.transport[0].cost, shop.transport[0].one_way) == (3.5, True)
