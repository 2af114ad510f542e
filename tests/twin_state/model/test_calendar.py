from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.small_shops import problem
from twin_state.model.calendar import Calendar
from twin_state.model.errors import InputError
from twin_state.model.timebase import DAY_MS, HOUR_MS

spans = st.lists(st.tuples(st.integers(0, 40), st.integers(1, 9)), max_size=5).map(
    lambda pairs: tuple((start, start + length) for start, length in pairs)
)


def ticks(periods):
    return {tick for start, end in periods for tick in range(start, end)}


@given(spans, spans, spans, st.integers(0, 50), st.integers(1, 12))
def test_the_calendar_agrees_with_counting_ticks(windows, closed, extra, start, work):
    calendar = Calendar(windows=windows, closed=closed, extra=extra)
    is_open = ticks(windows) - ticks(closed) | ticks(extra)
    later = sorted(tick for tick in is_open if tick >= start)
    earlier = sorted(tick for tick in is_open if tick < start)
    fits = [tick for tick in later if is_open.issuperset(range(tick, tick + work))]
    assert calendar.open_time(start, start + work) == sum(t < start + work for t in later)
    assert calendar.advance(start, work) == (later[work - 1] + 1 if work <= len(later) else None)
    assert calendar.rewind(start, work) == (earlier[-work] if work <= len(earlier) else None)
    assert calendar.fit(start, work) == (fits[0] if fits else None)


def night_shift(start, **settings):
    shifts = [{"days": ["sat"], "start": "22:00", "end": "06:00"}]
    return problem([], start=start, timezone="Europe/Berlin", shifts=shifts, **settings).shop


@pytest.mark.parametrize(
    ("saturday", "hours"), [("2027-03-20", 8), ("2027-03-27", 7), ("2027-10-30", 9)]
)
def test_a_night_shift_follows_the_wall_clock(saturday, hours):
    calendar = night_shift(saturday).machines["M1"].calendar
    assert calendar.spans(0, 3 * DAY_MS) == [(22 * HOUR_MS, (22 + hours) * HOUR_MS)]


def test_shifts_have_no_horizon_and_skip_holidays():
    shop = night_shift("2027-01-01", holidays=["2031-01-04", "2031-01-05"])
    start = shop.machines["M1"].calendar.fit(shop.timebase.moment(datetime(2031, 1, 1)), HOUR_MS)
    assert shop.timebase.date_of(start).isoformat() == "2031-01-11T22:00:00+01:00"


@pytest.mark.parametrize("moment", ["2027-03-28 02:30", "2027-10-31 02:30"])
def test_a_time_that_clocks_skip_or_repeat_is_refused(moment):
    with pytest.raises(InputError, match="skipped or repeated when clocks change in Europe/Berlin"):
        night_shift(moment)
