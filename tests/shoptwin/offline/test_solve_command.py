import json
import signal
from xml.etree import ElementTree

import openpyxl
import pytest

import optimizer.solve
from tests.support.files import SHOP, write, write_csvs

QUICK = ("--iterations", 300)
FRONT = ("solve", "energy", "--pareto", "--objectives", "makespan,energy", "--iterations", 2000)


def test_json_is_alone_on_stdout_and_a_seed_repeats(shoptwin_cli):
    status, out, err = shoptwin_cli("solve", "gearbox", "--json", "--seed", 3, *QUICK)
    plan = json.loads(out)
    assert status == 0
    assert len(plan["operations"]) == 73
    assert plan["objectives"]["makespan"] == max(row["end"] for row in plan["operations"])
    assert "makespan" in err
    assert shoptwin_cli("solve", "gearbox", "--json", "--seed", 3, "-q", *QUICK) == (0, out, "")


def test_the_report(shoptwin_cli, tmp_path):
    text = SHOP.replace("- id: M2", "- {id: M2, power_kw: {busy: 10}}").replace("due: 30", "due: 1")
    write(tmp_path, "shop.yaml", text.replace("J1", '"[red]x"'))
    _, out, _ = shoptwin_cli("solve", "shop.yaml", "--start", "2027-01-04 06:00", *QUICK)
    assert "[red]x  mill       M2       Mon 2027-01-04 06:05" in out
    assert "Late: J2 by 3 min." in out
    assert "18 min  (optimal: it meets the lower bound; ends Mon 2027-01-04 06:18 UTC)" in out
    assert "energy      3 kWh" in out


def test_shared_capacity_shows_utilisation_before_and_after(shoptwin_cli):
    out = shoptwin_cli("solve", "partners", *QUICK).out
    assert "Utilisation before  After" in out
    assert "22.2%" in next(line for line in out.splitlines() if line.startswith("North"))


def test_a_front_is_saved_plotted_checked_and_picked_from(shoptwin_cli, tmp_path):
    _, out, _ = shoptwin_cli(
        *FRONT, "--json", "--pick", "energy", "-o", "f.json", "--plot", "f.svg"
    )
    front = json.loads(out)
    points = [(p["objectives"]["makespan"], p["objectives"]["energy"]) for p in front["plans"]]
    assert len(points) > 2
    assert points == sorted(points) == sorted(points, key=lambda point: -point[1])
    assert front["chosen"] == len(points)
    assert json.loads((tmp_path / "f.json").read_text()) == front
    assert "energy (kWh)" in (tmp_path / "f.svg").read_text(encoding="utf-8")
    assert f"front of {len(points)} valid plans" in shoptwin_cli("check", "energy", "f.json").out
    assert shoptwin_cli("export", "energy", "f.json", "p.json", "--pick", 2).status == 0
    picked = json.loads((tmp_path / "p.json").read_text())
    assert picked["operations"] == front["plans"][1]["operations"]


def test_a_number_beyond_the_front_does_not_cost_the_search(shoptwin_cli, tmp_path):
    status, out, err = shoptwin_cli(*FRONT, "--pick", 999, "-o", "f.json")
    assert status == 2
    assert "there is no plan 999" in err
    assert "chosen" in out
    assert json.loads((tmp_path / "f.json").read_text())["plans"]


def test_charts_keep_names_as_text(shoptwin_cli, tmp_path):
    names = ["<b>&", "$\\x$"]
    write(tmp_path, "s.yaml", SHOP.replace("J1", f"'{names[0]}'").replace("M1", f"'{names[1]}'"))
    assert shoptwin_cli("solve", "s.yaml", "--gantt", "g.svg", "-o", "p.json", *QUICK).status == 0
    assert set(names) <= set(ElementTree.parse(tmp_path / "g.svg").getroot().itertext())
    shoptwin_cli("export", "s.yaml", "p.json", "g.html")
    assert "&lt;b&gt;&amp;" in (tmp_path / "g.html").read_text(encoding="utf-8")


def test_a_dated_plan_as_picture_and_workbook(shoptwin_cli, tmp_path):
    assert shoptwin_cli("solve", "plant", "--gantt", "g.png", "-o", "p.xlsx", *QUICK).status == 0
    assert (tmp_path / "g.png").read_bytes().startswith(b"\x89PNG")
    rows = list(openpyxl.load_workbook(tmp_path / "p.xlsx")["QA"].values)
    pinned = next(row for row in rows if row[:2] == ("4716", "pressure-test"))
    assert str(pinned[rows[0].index("Start (Europe/Berlin)")]) == "2027-03-30 10:00:00"


def test_ctrl_c_keeps_the_best_plan_so_far(shoptwin_cli, monkeypatch):
    solve = optimizer.solve.solve

    def interrupted(request, progress, stop):
        signal.raise_signal(signal.SIGINT)
        return solve(request, progress, stop)

    monkeypatch.setattr(optimizer.solve, "solve", interrupted)
    status, out, _ = shoptwin_cli("solve", "gearbox", "--json", "--time-limit", 9999)
    assert status == 0
    assert len(json.loads(out)["operations"]) == 73


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--method nsga", "unknown method 'nsga'"),
        ("--objectives makespn", "did you mean 'makespan'"),
        ("--time-limit nan", "the time limit"),
        ("--iterations 0", "the number of iterations"),
        ("--seed -1", "the seed"),
        ("--start soon", "not 'soon'"),
        ("--pareto --objectives cost", "two to four objectives"),
        ("--plot f.png", "add --pareto"),
        ("--gantt g.bmp", "must end in one of .png"),
        ("-o nowhere/p.json", "there is no folder nowhere"),
        ("-o orders.csv", "would be overwritten"),
    ],
)
def test_bad_options(shoptwin_cli, tmp_path, arguments, cause):
    write_csvs(tmp_path)
    status, out, err = shoptwin_cli("solve", "routings.csv", *arguments.split())
    assert (status, out) == (2, "")
    assert cause in err


def test_no_plan_names_the_job(shoptwin_cli, tmp_path):
    write(tmp_path, "s.yaml", SHOP.replace("- id: M2", "- {id: M2, windows: [[0, 12]]}"))
    status, _, err = shoptwin_cli("solve", "s.yaml", *QUICK)
    assert status == 2
    assert "error: s.yaml: " in err
    assert "J1" in err


def test_dates_without_a_start_say_how_to_give_one(shoptwin_cli, tmp_path):
    write_csvs(tmp_path, Shop=None)
    status, _, err = shoptwin_cli("solve", ".")
    assert status == 2
    assert "cell D2 (Due)" in err
    assert "--start" in err
    assert shoptwin_cli("solve", ".", "--start", "2027-01-04", "-o", "p.json", *QUICK).status == 0
    assert shoptwin_cli("check", ".", "p.json").status == 0
