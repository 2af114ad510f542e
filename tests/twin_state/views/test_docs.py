"""The manual's examples work, and it leaves nothing out."""

import json
import re
from pathlib import Path
from typing import get_args

import yaml

from tests.support.twin import Desk, job, shop
from twin_state.events import Event, parse_event
from twin_state.model.policy import Policy

DOCS = Path(__file__).parents[3] / "docs"
EVENTS = (DOCS / "events.md").read_text(encoding="utf-8")
LIVE = (DOCS / "live.md").read_text(encoding="utf-8")


def example(page, language):
    return re.search(rf"```{language}\n(.*?)```", page, re.DOTALL)[1]


def test_every_event_is_listed_with_its_fields():
    assert parse_event(json.loads(example(EVENTS, "json"))).repair == 30
    for model in get_args(get_args(Event)[0]):
        listed = re.search(rf"^\| `{model.model_fields['type'].default}` \|(.*?)\|", EVENTS, re.M)
        assert set(re.findall(r"`(\w+)`", listed[1])) == {*model.model_fields} - {
            "id",
            "time",
            "type",
        }


def test_every_policy_key_is_listed():
    assert Policy.model_validate(yaml.safe_load(example(LIVE, "yaml"))["policy"]).frozen == 15
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", LIVE, re.MULTILINE))
    assert [key for key in Policy.model_fields if f"`{key}`" not in first_cells] == []


def test_the_example_queue_has_the_fields_of_a_real_one():
    real = Desk(shop(job("J1", {"M1": 1}))).twin.queues(0)["M1"]
    shown = json.loads(example(LIVE, "json"))
    assert shown.keys() == real.keys()
    assert shown["operations"][0].keys() == real["operations"][0].keys()
