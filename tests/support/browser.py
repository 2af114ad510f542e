"""The installed Chromium, and a page that records what it complains of and what it fetches."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.needs import program

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_PATIENCE_MS = 120_000  # Some pages wait for a search that is still compiling.


@contextmanager
def chromium():
    path = program("chromium")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


def watched_page(browser, **options):
    """Return a new page with the lists `complaints` and `fetched`."""
    page = browser.new_page(**{"viewport": {"width": 1600, "height": 1000}, **options})
    page.set_default_timeout(_PATIENCE_MS)
    page.complaints, page.fetched = [], []
    page.on("console", lambda it: it.type == "error" and page.complaints.append(it.text))
    page.on("pageerror", lambda error: page.complaints.append(f"{error}\n{error.stack}"))
    page.on("request", lambda request: page.fetched.append(request.url))
    return page
