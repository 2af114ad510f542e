"""What the control room shows, in a real browser."""

import re

from playwright.sync_api import expect

from shoptwin.http.server import HttpServer
from shoptwin.http.users import User
from tests.support.runtime import event, reading
from tests.support.waiting import wait_until

VIEWS = ["Floor", "Plan", "Orders", "Decisions", "Figures", "What if", "Operator", "Connections"]


def test_names_stay_text_in_every_view(open_room):
    machine, job, sensor = "<i>m", "<b>x", '<img src="//example.invalid/a">'
    steps = [{"id": "<u>cut", "machines": {machine: 5}}]
    room = open_room(
        machines=[{"id": machine}, {"id": "__proto__"}], jobs=[{"id": job, "operations": steps}]
    )
    room.live.submit(
        [
            event("operation_started", machine=machine, job=job, operation="<u>cut"),
            event("machine_down", machine=machine, reason="<s>belt"),
            reading(machine=machine, values={sensor: 3}),
            event("<script>alert(1)</script>"),
        ]
    )
    expected = {
        "Floor": f"{job} · <u>cut",
        "Plan": "Moved by the last replan",
        "Orders": job,
        "Decisions": machine,
        "Figures": machine,
        "What if": machine,
        "Operator": "__proto__",
        "Connections": "<script>alert(1)</script>",
    }
    page = room.page
    for view in VIEWS:
        page.get_by_role("navigation").get_by_role("link", name=view).click()
        expect(page.locator("main")).to_contain_text(expected[view])
        if view == "Figures":
            expect(page.get_by_role("img", name="Sensor trend")).to_contain_text(sensor)
            expect(page.get_by_role("img", name="State shares")).to_contain_text(machine)
        expect(page.locator("main :is(b, u, s, img, script)")).to_have_count(0)


def test_the_chart_zooms_and_finds_among_five_thousand_operations(open_room):
    machines = [f"M{number}" for number in range(50)]
    jobs = [
        {
            "id": f"J{job}",
            "operations": [
                {"id": f"O{step}", "machines": {machines[(job + 7 * step) % 50]: 5 + job % 9}}
                for step in range(10)
            ],
        }
        for job in range(500)
    ]
    page = open_room("plan", machines=[{"id": name} for name in machines], jobs=jobs).page
    chart = page.get_by_role("img", name="5000 operations")
    whole = chart.get_attribute("aria-label")
    page.get_by_role("button", name="Zoom in").click()
    expect(chart).not_to_have_attribute("aria-label", whole)
    page.get_by_role("searchbox").fill("j499")
    expect(page.get_by_text("10 operations found")).to_be_visible()
    page.get_by_role("button", name="All").click()
    expect(chart).to_have_attribute("aria-label", whole)


def test_a_part_is_shown_on_its_way(open_room):
    steps = [{"id": "a", "machines": {"M1": 0.001}}, {"id": "b", "machines": {"M2": 5}}]
    trips = [{"between": ["M1", "M2"], "time": 500}]
    room = open_room(jobs=[{"id": "J1", "operations": steps}], transport=trips)
    work = {"machine": "M1", "job": "J1", "operation": "a"}
    room.live.submit([event("operation_started", **work), event("operation_finished", **work)])
    expect(room.page.get_by_text("J1 M1 → M2")).to_be_visible()


def test_a_lost_connection_is_shown_and_heals(open_room):
    room = open_room()
    machine = room.page.get_by_role("article", name="M1")
    expect(machine).to_contain_text("Not yet seen")
    room.serving.close()
    expect(room.page.get_by_text("Connection lost")).to_be_visible()
    expect(machine.get_by_role("button")).to_have_count(0)
    room.live.submit([event("machine_down", machine="M1")])
    room.serving.enter_context(HttpServer(room.live, room.url))
    expect(machine).to_contain_text("Down")
    expect(room.page.get_by_text("Connection lost")).to_have_count(0)
    room.page.complaints[:] = [text for text in room.page.complaints if "net::ERR" not in text]


def test_the_slider_goes_back_through_the_log(open_room):
    room = open_room()
    wait_until(lambda: room.live.now() > 0)
    room.live.submit([event("machine_down", machine="M1")])
    machine = room.page.get_by_role("article", name="M1")
    expect(machine).to_contain_text("Down")
    room.page.get_by_label("History").fill("0")
    expect(machine).to_contain_text("Not yet seen")
    expect(machine.get_by_role("button")).to_have_count(0)
    room.page.get_by_role("button", name="Back to live").click()
    expect(machine).to_contain_text("Down")


def test_an_overrun_raises_an_alert_on_the_wall(open_room):
    room = open_room(speed=600)
    room.live.submit([event("operation_started", machine="M1", job="J1", operation="turn")])
    expect(room.page.locator("li.alert", has_text=re.compile("Overrun.*J1/turn"))).to_be_visible()


def test_a_viewer_logs_in_and_is_offered_no_actions(open_room):
    login = {"username": "wall", "password": "a long enough password"}
    room = open_room(users=[User("wall", "viewer", login["password"])], login=login)
    expect(room.page.get_by_role("img", name="6 operations")).to_be_visible()
    expect(room.page.get_by_role("button", name="Breakdown")).to_have_count(0)


def test_orders_show_their_chance_of_being_on_time(open_room):
    steps = [{"id": "cut", "machines": {"M1": 30}}]
    jobs = [{"id": name, "due": due, "operations": steps} for name, due in [("A", 1), ("B", 9000)]]
    page = open_room("orders", jobs=jobs).page
    expect(page.get_by_role("row", name=re.compile(r"^A .* late 0%"))).to_be_visible()
    expect(page.get_by_role("row", name=re.compile(r"^B .* 100%"))).to_be_visible()
