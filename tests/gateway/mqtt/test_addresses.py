from datetime import UTC, datetime
from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.mqtt.clock import ShopClock
from gateway.mqtt.topics import Topics, escape
from gateway.mqtt.url import BrokerUrl
from twin_state.model.errors import InputError


@given(st.text(min_size=1))
def test_any_id_is_one_topic_level_and_comes_back(name):
    level = escape(name)
    assert not set(level) & set("/+#*> \0")
    assert unquote(level) == Topics("shop").machine_of(Topics("shop").queue(name)) == name


def test_ordinary_ids_stay_as_they_are():
    assert Topics("werk-2").queue("Fräse_1.a") == "shoptwin/werk-2/machines/Fräse_1.a/queue"


def test_a_url_gives_its_parts_and_never_shows_its_password():
    url = BrokerUrl.parse("mqtts://twin:s%40cret@[::1]?ca=ca.pem")
    assert (url.host, url.port, url.username, url.password) == ("::1", 8883, "twin", "s@cret")
    assert str(url) == "mqtts://[::1]:8883"
    assert "cret" not in repr(url)


def test_the_password_may_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("SHOPTWIN_BROKER_PASSWORD", "from outside")
    assert BrokerUrl.parse("mqtt://twin@localhost").password == "from outside"
    assert BrokerUrl.parse("localhost:1884") == BrokerUrl("localhost", 1884)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "http://twin:hunter2@localhost",
        "mqtt://twin:hunter2@localhost:99999",
        "mqtt://twin:hunter2/x@localhost",
        "mqtt://twin:12?hunter2@localhost",
        "mqtts://twin:hunter2@localhost?cafile=x",
        "mqtt://twin:hunter2@localhost?ca=x",
        "mqtt://twin:hunter2@a..b",
    ],
)
def test_a_bad_url_is_refused_without_being_quoted(text):
    with pytest.raises(InputError) as refusal:
        BrokerUrl.parse(text)
    assert "hunter2" not in str(refusal.value)


@given(st.text(alphabet="mqts:/@[]?=&%.1a ", max_size=20), st.sampled_from(["", "mqtts://"]))
def test_fuzzed_urls_are_read_or_refused(text, scheme):
    try:
        assert BrokerUrl.parse(scheme + text).host
    except InputError as error:
        assert "broker" in str(error)


def test_the_clock_converts_both_ways_and_survives_json():
    clock = ShopClock(datetime(2027, 1, 4, tzinfo=UTC), speed=60, epoch_ms=1_000, shop_ms=500)
    assert (clock.to_shop(2_000), clock.to_wall(60_500)) == (60_500, 2_000)
    assert ShopClock.from_json(clock.to_json()) == clock
    with pytest.raises(InputError):
        ShopClock.from_json({**clock.to_json(), "speed": 0})
