"""The manual's examples run, with searches stopped by count."""

import re
import shlex

import pytest

from shoptwin.files import read_shop
from tests.support.files import write
from tests.support.needs import ROOT


def blocks(page, language):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    found = re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert found
    return found


@pytest.mark.parametrize("page", ["shop-file", "spreadsheets", "solving"])
def test_commands(shoptwin_cli, page):
    for line in "".join(blocks(page, "sh")).splitlines():
        _, *arguments = shlex.split(line, comments=True)
        counted = ["--iterations", "2000"] * (arguments[0] == "solve")
        outcome = shoptwin_cli(*arguments, *counted)
        assert outcome.status == 0, (line, outcome.err)


def test_shop_files_have_plans(shoptwin_cli, tmp_path):
    for text in blocks("shop-file", "yaml"):
        outcome = shoptwin_cli("solve", write(tmp_path, "shop.yaml", text), "--iterations", 100)
        assert outcome.status == 0, outcome.err


def test_the_plan_fits_the_first_shop(shoptwin_cli, tmp_path):
    shop = write(tmp_path, "shop.yaml", blocks("shop-file", "yaml")[0])
    plan = write(tmp_path, "plan.json", blocks("solving", "json")[0])
    assert shoptwin_cli("check", shop, plan).status == 0


def test_routings_alone_are_a_shop(tmp_path):
    shop = read_shop(write(tmp_path, "routings.csv", blocks("spreadsheets", "csv")[0]))
    assert [machine.id for machine in shop.machines] == ["Lathe", "Mill"]


def test_python(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for code in blocks("python", "python"):
        exec(re.sub(r"time_limit=\d+", "iterations=500", code), {})
    assert blocks("python", "text")[0] in capsys.readouterr().out
    assert {file.name for file in tmp_path.iterdir()} == {"plan.png", "plan.xlsx", "front.svg"}
