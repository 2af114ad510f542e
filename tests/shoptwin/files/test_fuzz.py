"""Whatever is done to a file, it is read or refused with its name. Nothing else may escape."""

import io
import random
import re
import zipfile

import pytest

from shoptwin import examples
from shoptwin.files import read_shop
from shoptwin.files.orders import read_orders
from tests.support.files import TABLES, csv_text, workbook, workbook_bytes, write, write_csvs
from twin_state.model.errors import InputError

ROUNDS = 120
ODD = [
    *("", " ", "\n", "\t", "\0", '"', "'", ",", ";", ":", "- ", "[", "]", "{", "}", "(", ")", "#"),
    *("&a ", "*a", "<<: ", "!!x ", "? ", "---\n", "null", "true", "-1", "0", "1.5", "1,250"),
    *("1e999", "nan", "9" * 30, "9" * 5000, "²", "٣", "\u2028", "\x85", "\U0001f527", "=1"),
    *("2027-02-30", "0001-01-01", "9999-12-31", "2027-03-28 02:30", "24:00", "1/2/27", "46400"),
    *("2027-01-01T00:00+99:99", "0001-01-01T00:00+23:00", '"\\ud800"', "../x", "5 days", "9:99:99"),
]
MORE_TABLES = {
    "Shifts": [["Days", "Start", "End", "Machine"], ["Mon-Fri", "06:00", "14:00", "NO"]],
    "Maintenance": [["Machine", "Start", "End"], ["NO", "2027-01-15", "2027-01-16 12:00"]],
    "Setups": [["Machine", "From", "To", "Time"], ["NO", "shaft", "1.10", 5]],
    "Transport": [["From", "To", "Time", "One way"], ["NO", "007", 2, "yes"]],
    "Resources": [["Resource", "Capacity"], ["setter", 1]],
    "Shop": [*TABLES["Shop"], ["Holiday", "2027-05-01"], ["Time zone", "Europe/Berlin"]],
}
TEXTS = {
    "plant.yaml": examples.path("plant").read_text(encoding="utf-8"),
    "routes.yaml": examples.path("process-plans").read_text(encoding="utf-8"),
    "a.json": '{"id": "s", "machines": [{"id": "M", "windows": [[0, 9.5]]}], "jobs": '
    '[{"id": 1, "due": 4, "operations": [{"id": "a", "machines": {"M": 2}}]}]}',
    "a.fjsp": "2 3 1.5\n2 2 1 3 2 4 1 3 5\n1 2 2 6 3 7\n",
    "a.txt": "2\n2\n3 4\n1 2\n0 7\n8 0\n0 1\n2 0\n",
    "a.ipps": "1 2 5\nout\n0 1\n1 (2,3)\n2 4\n3 4\n"
    "info\n0 start\n1 1 1 5\n2 1 2 4\n3 1 1 3\n4 end\n",
}


def mutate(text, chance):
    pieces = re.findall(r"[\w.:-]*\w|.", text, re.DOTALL)
    for _ in range(chance.choice([1, 1, 1, 3])):
        words = [index for index, piece in enumerate(pieces) if piece[-1:].isalnum()]
        index = chance.choice(words) if words and chance.random() < 0.8 else -1
        index = chance.randrange(len(pieces)) if index < 0 else index
        pieces[index] = chance.choice(ODD if chance.random() < 0.7 else pieces)
    return "".join(pieces)


def survives(read, path, seed):
    """Return whether the file was accepted."""
    try:
        read(path)
    except InputError as error:
        assert str(error).startswith(str(path)), f"seed {seed}"
        return False
    except Exception as error:
        raise AssertionError(f"seed {seed} crashed the reader") from error
    return True


@pytest.mark.parametrize("name", TEXTS)
def test_text_files(tmp_path, name):
    accepted = [
        survives(read_shop, write(tmp_path, name, mutate(TEXTS[name], random.Random(seed))), seed)
        for seed in range(ROUNDS)
    ]
    assert set(accepted) == {True, False}


@pytest.mark.parametrize("title", TABLES | MORE_TABLES)
def test_csv_tables(tmp_path, title):
    write_csvs(tmp_path, **MORE_TABLES)
    text = csv_text((TABLES | MORE_TABLES)[title])
    assert survives(read_shop, tmp_path, None)
    for seed in range(ROUNDS // 2):
        write(tmp_path, f"{title.lower()}.csv", mutate(text, random.Random(seed)))
        survives(read_shop, tmp_path, seed)


def test_uploads(tmp_path):
    spec = read_shop(write_csvs(tmp_path, Orders=None))
    accepted = []
    for seed in range(ROUNDS):
        data = mutate(csv_text(TABLES["Orders"]), random.Random(seed)).encode()
        accepted.append(survives(lambda name, d=data: read_orders(d, name, spec), "new.csv", seed))
    assert set(accepted) == {True, False}


def test_workbooks_damaged_inside_and_out(tmp_path):
    clean = workbook_bytes(workbook())
    with zipfile.ZipFile(io.BytesIO(clean)) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    accepted = []
    for seed in range(ROUNDS // 2):
        chance, output = random.Random(seed), io.BytesIO()
        victim = chance.choice(sorted(parts))
        with zipfile.ZipFile(output, "w") as target:
            for name, text in parts.items():
                target.writestr(name, mutate(text, chance) if name == victim else text)
        data = output.getvalue() if seed % 5 else clean[: chance.randrange(len(clean))]
        accepted.append(survives(read_shop, write(tmp_path, "shop.xlsx", data), seed))
    assert set(accepted) == {True, False}
