from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from shoptwin.http.server import HttpServer
from shoptwin.live import LiveTwin
from tests.support.browser import chromium, watched_page
from tests.support.runtime import NoOptimizer, cell_spec


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def open_room(browser, tmp_path):
    """Starts a twin and opens its page. No page may log an error or fetch from anywhere else."""
    rooms = []
    with ExitStack() as stack:

        def open_room(view="floor", *, search=False, users=(), login=None, speed=1, **shop):
            policy = {"strategy": "optimise" if search else "dispatch", "iterations": 300}
            spec = cell_spec(**shop | {"policy": policy | shop.get("policy", {})})
            optimizer = None if search else NoOptimizer()
            live = stack.enter_context(LiveTwin(spec, tmp_path, optimizer=optimizer, speed=speed))
            serving = stack.enter_context(ExitStack())
            url = serving.enter_context(HttpServer(live, "127.0.0.1:0", users=users)).url
            page = watched_page(browser, http_credentials=login)
            stack.callback(page.context.close)
            page.goto(f"{url}/#{view}")
            rooms.append(SimpleNamespace(live=live, page=page, url=url, serving=serving))
            return rooms[-1]

        yield open_room
        for room in rooms:
            assert room.page.complaints == []
            assert [url for url in room.page.fetched if not url.startswith(room.url)] == []
