import json
from importlib.resources import files

import jsonschema
import pytest

from shoptwin import examples
from shoptwin.files import read_shop
from shoptwin.files.reading import read_document
from tests.support.files import SHOP, write

PLAN = """\
{"operations": [
  {"job": "J1", "operation": "turn", "machine": "M2", "start": 0, "end": 5},
  {"job": "J1", "operation": "mill", "machine": "M2", "start": 5, "end": 18},
  {"job": "J2", "operation": "turn", "machine": "M1", "start": 0, "end": 4}]}
"""


@pytest.fixture
def shop(tmp_path):
    return write(tmp_path, "shop.yaml", SHOP).name


def test_check_accepts_a_shop_and_a_plan_from_elsewhere(shoptwin_cli, tmp_path, shop):
    write(tmp_path, "plan.json", PLAN.encode("utf-16"))  # What PowerShell's > writes.
    assert "2 machines, 2 jobs, 3 operations" in shoptwin_cli("check", shop).out
    expected = "plan.json is a valid plan with makespan 18 min.\n"
    assert shoptwin_cli("check", shop, "plan.json") == (0, expected, "")


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (PLAN.replace('5, "end": 18', '4, "end": 17'), "mill"),
        (PLAN.replace('"J2"', '"J3"'), "J3"),
        (PLAN.replace('"end": 4', '"end": "soon"'), "plan.json:4: operations[2].end"),
        ('{"plans": [{}], "chosen": 2}', "plan.json:1: chosen"),
        ("[]", "plan.json:1: expected keys and values"),
    ],
)
@pytest.mark.parametrize("command", ["check", "export"])
def test_a_bad_plan_is_refused(shoptwin_cli, tmp_path, shop, command, plan, cause):
    write(tmp_path, "plan.json", plan)
    status, _, err = shoptwin_cli(command, shop, "plan.json", *["out.csv"] * (command == "export"))
    assert status == 2
    assert cause in err
    assert not (tmp_path / "out.csv").exists()


def test_export_of_one_machine(shoptwin_cli, tmp_path, shop):
    write(tmp_path, "plan.json", PLAN)
    assert shoptwin_cli("export", shop, "plan.json", "m.csv", "--machine", "M1").status == 0
    assert (tmp_path / "m.csv").read_text("utf-8-sig").splitlines()[1:] == ["J2,turn,M1,0,4"]
    status, _, err = shoptwin_cli("export", shop, "plan.json", "m.csv", "--machine", "M3")
    assert (status, err) == (2, "error: unknown machine 'M3'\n")


@pytest.mark.parametrize("name", ["my.yaml", "my.json", "my.xlsx", "new/my"])
def test_every_starter_is_the_same_shop_and_is_never_overwritten(shoptwin_cli, caplog, name):
    assert shoptwin_cli("init", name).status == 0
    assert read_shop(name) == read_shop("starter")
    assert caplog.text == ""
    status, _, err = shoptwin_cli("init", name)
    assert status == 2
    assert "exists already" in err


def test_init_copies_an_example(shoptwin_cli):
    assert shoptwin_cli("init", "--example", "plant").status == 0
    assert read_shop("shop.yaml") == read_shop("plant")
    assert "gearbox" in shoptwin_cli("init", "x.yaml", "--example", "mine").err


def test_the_shipped_schema_is_current(shoptwin_cli):
    shipped = json.loads(files("shoptwin").joinpath("shop.schema.json").read_text("utf-8"))
    mend = "run: shoptwin schema -o shoptwin/shop.schema.json"
    assert json.loads(shoptwin_cli("schema").out) == shipped, mend


def test_the_schema_accepts_the_examples_and_catches_slips(shoptwin_cli, tmp_path):
    schema = json.loads(shoptwin_cli("schema").out)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for name in examples.names():
        validator.validate(read_document(examples.path(name)).data)
    for slip in (("due", "deu"), ("13", "-13"), ("time: 4", "time: -4")):
        assert not validator.is_valid(read_document(write(tmp_path, "s", SHOP.replace(*slip))).data)
