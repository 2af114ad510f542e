import json
import sys

import pytest
from openpyxl import Workbook

from shoptwin.cli import main
from shoptwin.foresight import stored
from shoptwin.http.server import HttpServer
from shoptwin.http.users import read_users
from shoptwin.live import LiveTwin
from tests.support.foresight import MINUTE, log_rows, works, works_spec, write_csv
from tests.support.runtime import NoOptimizer

BY_RULE = {"strategy": "dispatch"}


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shop.json").write_text(json.dumps(works(2, policy=BY_RULE)))

    def call(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["shoptwin", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        return err if status else json.loads(out) if "--json" in arguments else out

    return call


def test_risk_of_a_shop_file(run):
    assert run("risk", "shop.json", "--spread", "0%", "--json")["makespan"] == {
        "p50": 22,
        "p90": 22,
    }
    risky = run("risk", "shop.json", "--mtbf", "1h", "--mttr", "30", "--json")
    assert risky["basis"]["machines"]["M1"] == {"mtbf": 60, "mttr": 30}
    assert risky["makespan"]["p90"] > 40
    assert "(assumed)" in run("risk", "shop.json")


def test_what_if_on_a_shop_file(run, tmp_path):
    assert run("what-if", "shop.json", "--down", "M1=2h", "--json")["after"]["makespan"] == 34
    assert "could be promised for" in run("what-if", "shop.json", "--order", "hub=3", "--due", "2h")
    (tmp_path / "events.yaml").write_text("- {type: order_cancelled, job: J1}")
    assert (
        run("what-if", "shop.json", "--events", "events.yaml", "--json")["after"]["makespan"] == 10
    )


def test_an_extra_shift_by_dates_with_the_optimizer(run):
    shift = "2027-03-24 22:00..2027-03-25 06:00"
    answer = run("what-if", "plant", "--overtime", shift, "--json")
    assert answer["planned_by"] == "optimizer"
    assert answer["after"]["makespan"] <= answer["before"]["makespan"]
    assert min(order["delay"] for order in answer["orders"]) < -60


def test_a_running_twin_with_a_login_and_then_its_folder(run, tmp_path):
    users = tmp_path / "users.json"
    users.write_text('{"users": [{"name": "ann", "password": "long-enough-1", "role": "viewer"}]}')
    spec, question = works_spec(2, policy=BY_RULE), ("--down", "M2", "--json")
    with (
        LiveTwin(spec, tmp_path / "shoptwin-data" / "works", optimizer=NoOptimizer()) as live,
        HttpServer(live, "127.0.0.1:0", users=read_users(users)) as server,
    ):
        url = server.url.replace("://", "://ann:long-enough-1@")
        assert "wants a login" in run("risk", server.url, status=2)
        assert run("risk", url, "--runs", 50, "--json")["runs"] == 50
        assert run("what-if", url, *question)["after"]["makespan"] == pytest.approx(30, abs=2)
        assert "--down M3: machine: unknown" in run("what-if", url, "--down", "M3", status=2)
    refusal = run("risk", url, status=2)
    assert "cannot reach" in refusal
    assert "long-enough" not in refusal
    assert run("what-if", *question)["after"]["makespan"] == pytest.approx(30, abs=2)
    assert set(run("risk", "shoptwin-data/works", "--json")["orders"]) == {"J0", "J1"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["what-if"], "say what would happen"),
        (["what-if", "--down", "M1=soon"], "--down takes a time such as"),
        (["what-if", "--overtime", "M1=5"], "FROM..TO"),
        (["what-if", "--overtime", "9..5"], "--overtime 9..5: end: overtime must end after"),
        (["what-if", "--order", "hubb=2"], "did you mean 'hub'"),
        (["what-if", "--down", "M1", "--due", "5"], "for an --order"),
        (["risk", "--mtbf", "5h"], "both mtbf and mttr"),
        (["risk", "--spread", "15"], "such as 0.1 for 10%"),
    ],
)
def test_bad_flags(run, arguments, message):
    assert message in run(*arguments, "shop.json", status=2)


def seeded(run, tmp_path, log, *flags):
    report = run("learn", log, "--shop", "shop.json", "--data", "data", "--json", *flags)
    return report, stored.read_past(tmp_path / "data", "works")


def test_learn_reports_errors_and_seeds_a_data_folder(run, tmp_path):
    rows = log_rows(80)
    rows += [["pin", "turn", "M9", *rows[1][3:]], [*rows[1][:5], ""]]
    report, past = seeded(run, tmp_path, write_csv(tmp_path / "log.csv", rows))
    assert (report["operations"], report["tested"], report["winner"]) == (80, 40, "running")
    assert report["errors"]["nominal"]["mean_share"] == 0.25
    assert report["errors"]["chosen"]["mean_share"] < 0.01
    assert sorted(report["left_out"].values()) == [1, 1]
    assert (past[1].nominal, past[1].taken) == (20 * MINUTE, 40 * MINUTE)
    assert "Median per operation" in run("learn", "log.csv")


def test_a_log_means_the_same_however_it_is_saved(run, tmp_path):
    headings, *rows = log_rows()
    _, expected = seeded(run, tmp_path, write_csv(tmp_path / "log.csv", [headings, *rows]))
    book = Workbook()
    for row in (["Work done in March"], [], headings, *reversed(rows)):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    in_hours = [["Part", "Activity", "Work centre", "Qty", "Duration (h)"]] + [
        [*row[:4], str((row[5] - row[4]).seconds / 3600).replace(".", ",")] for row in rows
    ]
    clocked = [[*headings[:4], "Date", "From", "To"]] + [
        [*row[:4], f"{row[4]:%d/%m/%Y}", f"{row[4]:%H:%M}", f"{row[5]:%H:%M}"] for row in rows
    ]
    hours, clocks = (
        write_csv(tmp_path / "h.csv", in_hours, ";"),
        write_csv(tmp_path / "c.csv", clocked),
    )
    for log in ("log.xlsx", hours, clocks):
        assert seeded(run, tmp_path, log)[1] == expected


def test_breaks_and_downtime_in_a_log_are_left_out(run, tmp_path):
    shifts = [{"days": ["mon", "tue"], "start": "06:00", "end": "14:00"}]
    (tmp_path / "shop.json").write_text(json.dumps(works(shifts=shifts, pausable=True)))
    row = ["pin", "turn", "M1", "2026-03-02 13:30", "2026-03-03 06:20", 5]
    rows = [["Product", "Operation", "Machine", "Start", "End", "Downtime"], *[row] * 30]
    _, past = seeded(run, tmp_path, write_csv(tmp_path / "log.csv", rows))
    assert past[0].taken == 45 * MINUTE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Operation,Machine\nturn,M1", "needs a column Time, or Start and End"),
        ("Operation,Time\nturn,5\nturn,long", "cell B3 (Time): expected a number"),
        ("Operation,Time\nturn,-5", "cell B2 (Time): expected a time from zero"),
        ("Operation,Time\nturn,5", "takes 30 finished operations, not 1"),
        ("Operation,Start,End\nturn,2026-03-02 09:00,2026-03-02 08:00", "ends before it starts"),
        ("Operation,Start,End\nturn,01/02/2026 08:00,01/02/2026 09:00", "give --date-order"),
        ("", "no row of headings"),
    ],
)
def test_bad_logs(run, tmp_path, text, message):
    (tmp_path / "log.csv").write_text(text)
    assert message in run("learn", "log.csv", status=2)
