import codecs
import json
from datetime import date, time

import pytest
import yaml

from shoptwin import examples
from shoptwin.files import limits, read_model, read_shop
from tests.support.files import SHOP, refusal, write
from tests.support.needs import public_data
from twin_state.model.errors import InputError
from twin_state.model.spec import ResourceSpec

ACCENTED = SHOP.replace("M1", "Fräse")


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("{M2: 13}", "{M9: 13}", 9, "unknown machine 'M9'"),
        ("id: M2", "id: M1", 4, "machine id 'M1' is used twice"),
        ("id: J2", "id: J1", 10, "job id 'J1' is used twice"),
        ("id: mill", "id: turn", 9, "operation id 'turn' is used twice"),
        ("M1: 8, M2: 5", "M1: 8, M1: 5", 8, "key 'M1' is given twice"),
        ("M1: 8, M2: 5", "M1: 8, 'M1 ': 5", 8, "key 'M1' is given twice"),
        ("M2: 13", "M2: -13", 9, "greater than or equal to 0, found -13"),
        ("time: 4", "time: .nan", 15, "valid number"),
        ("due: 30", "due: -1", 11, "cannot be negative"),
        ("due: 30", "deu: 30", 11, "unknown key 'deu'; did you mean 'due'?"),
        ("cost: 2", "kost: 2", 15, "unknown key 'kost'; did you mean 'cost'?"),
        ("{id: turn,", "{id: turn, after: [turn],", 8, "cycle: 'turn' -> 'turn'"),
        ("    due: 30", "\tdue: 30", 11, "indent with spaces"),
        ("due: 30", "due: !rush 30", 11, "reads it as a tag"),
        ("due: 30", "due: *soon", 11, "alias *soon"),
        ("due: 30", "due: \x07", 11, "control character"),
    ],
)
def test_a_fault_is_named_with_its_line_and_text(tmp_path, old, new, line, cause):
    text = SHOP.replace(old, new)
    path = write(tmp_path, "shop.yaml", text)
    message, quote = refusal(path).split("\n")
    assert message.startswith(f"{path}:{line}: ")
    assert cause in message
    assert quote.strip() == text.splitlines()[line - 1].strip().rstrip(" \x07")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"M2": 13', '"M9": 13', "unknown machine 'M9'"),
        ('"due": 30', '"due": 30, "due": 31', "given twice"),
        ('"due": 30', '"due": 30 "release": 1', "not valid JSON"),
    ],
)
def test_json_faults_have_lines_too(tmp_path, old, new, cause):
    text = json.dumps(yaml.safe_load(SHOP), indent="\t").replace(old, new)
    line = text[: text.index(new)].count("\n") + 1
    message = refusal(write(tmp_path, "shop.json", text))
    assert f"shop.json:{line}: " in message
    assert cause in message


def test_a_long_line_is_quoted_around_the_fault(tmp_path):
    text = json.dumps(yaml.safe_load(SHOP.replace("cost", "kost")))
    quote = refusal(write(tmp_path, "shop.json", text)).split("\n")[1]
    assert '"kost": 2' in quote
    assert len(quote) < 120


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("suffix", ["yaml", "json"])
def test_every_way_of_saving_gives_the_same_shop(tmp_path, suffix, encoding, newline):
    as_json = json.dumps(yaml.safe_load(ACCENTED), indent=2, ensure_ascii=False)
    text = (ACCENTED if suffix == "yaml" else as_json).replace("\n", newline)
    shop = read_shop(write(tmp_path, f"shop.{suffix}", text.encode(encoding)))
    assert shop == read_shop(write(tmp_path, "clean.yaml", ACCENTED))
    assert shop.machines[0].id == "Fräse"


def test_an_assumed_code_page_is_announced_and_can_be_named(tmp_path, monkeypatch, caplog):
    path = write(tmp_path, "shop.yaml", SHOP.replace("M1", "Łuk").encode("cp1250"))
    read_shop(path)
    assert "shop.yaml:3: not UTF-8" in caplog.text
    monkeypatch.setenv("SHOPTWIN_ENCODING", "cp1250")
    assert read_shop(path).machines[0].id == "Łuk"


def test_mixed_encodings_are_refused(tmp_path):
    mixed = ACCENTED.encode() + b"# gr\xfcn\n"
    assert ":16: the file is UTF-8, but" in refusal(write(tmp_path, "shop.yaml", mixed))


def test_accents_match_however_they_are_stored(tmp_path):
    text = ACCENTED.replace("ä", "a\u0308", 1)
    assert read_shop(write(tmp_path, "shop.yaml", text)).machines[0].id == "Fräse"


@pytest.mark.parametrize("name", ["007", "NO", "on", "1.10", "1e3", "0x1F", "12:30", "2027-01-04"])
def test_ids_stay_as_written(tmp_path, name):
    text = SHOP.replace("M1", name).replace("J1", name).replace("mill", name)
    shop = read_shop(write(tmp_path, "shop.yaml", text))
    job = shop.jobs[0]
    assert shop.machines[0].id == job.id == job.operations[1].id == name
    assert job.operations[0].machines[name].time == 8


def test_text_still_converts_where_a_number_clock_or_flag_is_wanted(tmp_path):
    extra = (
        "pausable: yes\nholidays: [2027-05-01]\nshifts: [{days: [mon], start: 6:00, end: 22:00}]\n"
    )
    shop = read_shop(write(tmp_path, "shop.yaml", SHOP.replace("13", "010.50") + extra))
    assert shop.jobs[0].operations[1].machines["M2"].time == 10.5
    assert (shop.shifts[0].start, shop.shifts[0].end) == (time(6), time(22))
    assert shop.pausable is True
    assert shop.holidays == [date(2027, 5, 1)]


def test_json_escapes_of_emoji_are_joined(tmp_path):
    data = yaml.safe_load(SHOP) | {"id": "\U0001f527 \\ud83d\\ude00", "$schema": "shop.schema.json"}
    assert read_shop(write(tmp_path, "shop.json", json.dumps(data))).id == data["id"]


def test_anchors_merges_and_empty_sections(tmp_path):
    text = "id: s\nmachines:\n- &m {id: A, buffer: 2}\n- {<<: *m, id: B}\njobs:\n"
    shop = read_shop(write(tmp_path, "shop.yaml", text))
    assert [(machine.id, machine.buffer) for machine in shop.machines] == [("A", 2), ("B", 2)]
    assert shop.jobs == []


def alias_chain(levels, width):
    lines = (f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * width)}]" for n in range(1, levels))
    return "a0: &a0 [x]\n" + "\n".join(lines)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param(alias_chain(30, 9), "aliases may repeat", id="aliases"),
        pytest.param(alias_chain(200, 1), "may nest 64 deep", id="deep by aliases"),
        pytest.param("[" * 99, "may nest 64 deep", id="deep"),
        pytest.param("[" * 200_000, "nest", id="very deep"),
        pytest.param('{"a":' * 200_000, "may nest 64 deep", id="deep JSON"),
        ("a: &a [*a]", "no finished anchor"),
        ("id: a\n---\nid: b", "second document"),
        ("? [a]\n: b", "must be plain text"),
        ("# nothing", "the file is empty"),
        ("- a", "expected keys and values"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(128, 256)), "not a text file"),
        (codecs.BOM_UTF8 + b"id: \xff", "not utf-8 text"),
    ],
)
def test_limits_and_things_that_are_no_shop(tmp_path, content, cause):
    assert cause in refusal(write(tmp_path, "shop.yaml", content))


def test_an_oversized_file_is_refused(tmp_path):
    with (tmp_path / "big.yaml").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert "32 MB at most" in refusal(tmp_path / "big.yaml")


def test_orders_cannot_multiply_a_routing_without_end(tmp_path):
    steps = [{"id": n, "machines": {"M": 1}} for n in range(1000)]
    data = {
        "id": "s",
        "machines": [{"id": "M"}],
        "products": [{"id": "p", "operations": steps}],
        "jobs": [{"id": n, "product": "p"} for n in range(201)],
    }
    assert "200,000 operations at most" in refusal(write(tmp_path, "s.json", json.dumps(data)))


def test_a_missing_file_or_format_is_named(tmp_path):
    assert refusal(tmp_path / "gone.yaml").endswith("gone.yaml: no such file")
    assert "the examples are energy, gearbox" in refusal("gearbx")
    assert "did you mean 'fjsp'" in refusal("gearbox", "fjps")


@pytest.mark.parametrize("name", examples.names())
def test_examples_load_by_name(name):
    assert read_shop(name).id == name


def test_the_users_file_beats_an_example_but_a_data_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, "plant", SHOP)
    (tmp_path / "gearbox").mkdir()
    assert (read_shop("plant").id, read_shop("gearbox").id) == ("cell", "gearbox")


def test_other_models_get_lines_for_their_own_checks(tmp_path):
    def too_many(resource):
        raise InputError(f"{resource.capacity} is too many", ("capacity",))

    path = write(tmp_path, "tool.yaml", "id: 007\ncapacity: 3\n")
    assert read_model(path, ResourceSpec) == ResourceSpec(id="007", capacity=3)
    with pytest.raises(InputError, match=r"tool\.yaml:2: capacity: 3 is too many"):
        read_model(path, ResourceSpec, too_many)


def test_the_published_capacity_case_loads():
    shop = read_shop(public_data("cases/capacity-sharing.yaml"))
    assert (len(shop.machines), len(shop.transport), len(shop.jobs)) == (6, 15, 5)
