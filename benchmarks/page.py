"""How smoothly the Gantt chart moves with 5,000 operations, beside the same page with 50.

Chromium runs without a graphics card, so this is the slow case. Needs Chromium.
"""

from statistics import median, quantiles
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.generated import generated_shop
from benchmarks.harness import parser, print_table, write_json
from shoptwin.http.server import HttpServer
from shoptwin.live import LiveTwin
from tests.support.browser import chromium, watched_page
from tests.support.runtime import NoOptimizer

_PAN = """async (frames) => {
    const chart = document.querySelector("canvas.rows");
    const times = [];
    for (let frame = 0; frame <= frames; frame++) {
        chart.dispatchEvent(new WheelEvent("wheel", { deltaX: frame % 40 < 20 ? 4 : -4 }));
        times.push(await new Promise(requestAnimationFrame));
    }
    return times.slice(1).map((time, index) => time - times[index]);
}"""


def frame_times(browser: Any, operations: int, frames: int) -> list[float]:
    with (
        TemporaryDirectory() as folder,
        LiveTwin(generated_shop(operations, 0), folder, optimizer=NoOptimizer()) as live,
        HttpServer(live, "127.0.0.1:0") as server,
    ):
        page = watched_page(browser)
        page.goto(f"{server.url}/#plan")
        page.get_by_role("img", name=f"{operations} operations").wait_for()
        times = page.evaluate(_PAN, frames)
        page.context.close()
    return times


def main() -> None:
    options = parser(__doc__).parse_args()
    rows = []
    with chromium() as browser:
        for operations in (50, 5000):
            times = frame_times(browser, operations, 30 if options.quick else 300)
            figures = {"median ms": median(times), "p95 ms": quantiles(times, n=20)[-1]}
            rows.append({"operations": operations, **figures})
    for row in rows:
        row["ratio"] = row["median ms"] / rows[0]["median ms"]
    write_json(options.out, "page", {"rows": rows})
    print_table("Time per frame while the whole plan is dragged", rows)


if __name__ == "__main__":
    main()
