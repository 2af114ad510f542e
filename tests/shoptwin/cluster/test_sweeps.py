"""`simulate --virtual --runs` on one machine."""

import json
from statistics import fmean
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from shoptwin.cli import build_app
from tests.support.runtime import cell
from twin_state.model.errors import InputError


def invoke(*arguments):
    arguments = list(map(str, arguments))
    return CliRunner().invoke(build_app(arguments), arguments, catch_exceptions=False)


@pytest.fixture
def simulate(tmp_path):
    shop = cell(policy={"strategy": "dispatch"})
    shop["jobs"][0] |= {"id": "[red]J1", "due": 18}
    (tmp_path / "shop.json").write_text(json.dumps(shop))

    def run(*more, **scenario):
        day = tmp_path / "day.json"
        day.write_text(json.dumps({"seed": 5, "noise": 0.3, **scenario}))
        return invoke("simulate", tmp_path / "shop.json", "--scenario", day, "--virtual", *more)

    return run


def test_the_summary_is_of_the_single_runs(simulate):
    singles = [json.loads(simulate("--seed", seed, "--json").stdout) for seed in range(5, 15)]
    sweep = json.loads(simulate("--runs", 10, "--json").stdout)
    makespans = [single["makespan"] for single in singles]
    assert [(it["seed"], it["makespan"]) for it in sweep["runs"]] == list(enumerate(makespans, 5))
    ranked = sorted(makespans)
    ranks = {"min": 0, "p10": 0, "p50": 4, "p90": 8, "max": 9}
    expected = {"mean": fmean(ranked)} | {name: ranked[rank] for name, rank in ranks.items()}
    assert sweep["summary"]["makespan"] == pytest.approx(expected)
    assert sweep["late"] == {"[red]J1": fmean(bool(single["late"]) for single in singles)}


def test_an_expectation_fails_under_the_seeds_that_it_names(simulate, tmp_path):
    runs = json.loads(simulate("--runs", 4, "--json").stdout)["runs"]
    *_, second, worst = sorted(runs, key=lambda run: run["makespan"])
    junit = tmp_path / "result.xml"
    result = simulate("--runs", 4, "--junit", junit, expect={"makespan": second["makespan"]})
    named = f"in 1 of 4 runs (seeds: {worst['seed']})"
    assert result.exit_code == 1 and named in result.stdout
    assert "[red]J1" in result.stdout
    [failure] = ElementTree.parse(junit).iter("failure")
    assert failure.text.startswith(named)


def test_runs_that_broke_off_give_no_figures(simulate):
    sweep = json.loads(simulate("--runs", 2, "--json", limit=1).stdout)
    assert (sweep["finished"], sweep["summary"], len(sweep["runs"])) == (0, {}, 2)
    assert "0 of 2 runs finished" in simulate("--runs", 2, limit=1).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "starter", "--runs", 2], "--runs needs --virtual"),
        (["simulate", "starter", "--virtual", "--dask", ""], "add --virtual --runs N"),
        (["risk", "starter", "--runs", 10_001], "expected 10 to 10000,"),
        (["risk", "starter", "--runs", 10**6 + 1, "--dask", ""], "expected 10 to 1000000,"),
    ],
)
def test_options_that_do_not_go_together_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        invoke(*arguments)
