"""What can be checked of the image and the Compose file without a container engine."""

import json
import re
import sys
import tomllib

import pytest

from tests.support.deployment import DEPLOY, SERVICES, image, interpolate, make_env, read_env
from tests.support.needs import ROOT


def test_the_build_gets_what_the_wheel_needs_and_nothing_else():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {*project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"], "pyproject.toml"}
    needed |= {project["project"]["readme"]}
    needed |= set(re.findall(r" -c (\S+)", (DEPLOY / "Dockerfile").read_text()))
    rules = [it for it in (ROOT / ".dockerignore").read_text().splitlines() if it[0] != "#"]
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule[0] == "!"} == needed
    assert all((ROOT / name).exists() for name in needed)


def test_the_image_runs_as_a_user_who_owns_every_volume():
    found = image()
    [user], [preparation] = found["USER"], found["RUN"]
    uid = user.partition(":")[0]
    assert int(uid) > 0 and f"--uid {uid} " in preparation
    owned = set(preparation.partition("install -d -o shoptwin -g shoptwin")[2].split())
    ours = [service for service in SERVICES.values() if "build" in service]
    mounted = {it.split(":")[1] for service in ours for it in service["volumes"] if it[0] != "."}
    assert mounted == owned == set(json.loads(found["VOLUME"][0]))
    assert dict(it.split("=") for it in found["ENV"])["NUMBA_CACHE_DIR"] in mounted


def test_ports_are_published_on_loopback_only():
    ports = [interpolate(port, {}) for it in SERVICES.values() for port in it.get("ports", ())]
    assert [port.split(":")[0] for port in ports] == ["127.0.0.1"] * 3


def test_every_secret_is_required_and_made_afresh(tmp_path):
    made = []
    for folder in (tmp_path / "one", tmp_path / "two"):
        folder.mkdir()
        make_env(folder).check_returncode()
        made += read_env(folder).values()
    assert len(set(made)) == len(made) and min(map(len, made)) == 32
    assert sys.platform == "win32" or (folder / ".env").stat().st_mode & 0o077 == 0
    variables = [pair for it in SERVICES.values() for pair in it["environment"].items()]
    secrets = [text for name, text in variables if re.search("PASSWORD|TOKEN", name)]
    names = {re.fullmatch(r"\$\{(\w+):\?[^}]*\}", text)[1] for text in secrets}
    assert names == read_env(folder).keys()


def test_adding_a_machine_keeps_passwords_and_settings(tmp_path):
    (tmp_path / ".env").write_text("# ours\nSHOP=plant.yaml\nVIEWER_PASSWORD=")
    make_env(tmp_path, "M1").check_returncode()
    before = read_env(tmp_path)
    make_env(tmp_path, "M2", "M1", "M2").check_returncode()
    after = read_env(tmp_path)
    first, second = after.pop("MACHINE_LOGINS").split(",")
    assert (first, second[:3]) == (before.pop("MACHINE_LOGINS"), "M2:")
    assert after == before and after["SHOP"] == "plant.yaml" and after["VIEWER_PASSWORD"]
    assert (tmp_path / ".env").read_text().startswith("# ours\n")


@pytest.mark.parametrize("name", ["Saw 2", "a:b", "a,b", "+", "$HOME", "twin", "shoptwin-cell"])
def test_a_machine_whose_id_cannot_be_a_login_is_refused(tmp_path, name):
    result = make_env(tmp_path, name)
    assert result.returncode == 2 and repr(name) in result.stderr
    assert not (tmp_path / ".env").exists()
