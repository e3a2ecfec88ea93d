import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from operators.clock import DAY_S, HOUR_S, WINDOW_S
from operators.errors import EventError
from operators.events import MAX_EVENTS, cost
from operators.pipeline import Windowing
from tests.support.nights import MIDNIGHT, event


def test_real_imports_and_backfills_are_within_the_limit():
    five_years = [event("label", MIDNIGHT + night * DAY_S, "asleep") for night in range(5 * 365)]
    hourly = [event("battery", MIDNIGHT + hour * HOUR_S, 50) for hour in range(365 * 24)]
    with_long_gaps = [
        event("light", MIDNIGHT + n * 60 + n // 1000 * 200 * DAY_S, 0) for n in range(MAX_EVENTS)
    ]
    for record in (five_years, hourly, with_long_gaps):
        cost.check_cost(record)


def test_a_forget_does_not_make_the_same_hours_free():
    once = [event("light", MIDNIGHT, 0), event("light", MIDNIGHT + 11 * HOUR_S, 0), event("forget", MIDNIGHT)]
    with pytest.raises(EventError, match="366 days"):
        cost.check_cost(once * 1000)


@settings(max_examples=30)
@given(st.lists(st.tuples(st.sampled_from(["light", "tick", "forget"]), st.integers(0, 72)), max_size=12))
def test_a_record_that_passes_closes_no_more_windows_than_the_limit(steps):
    record = [event(sensor, MIDNIGHT + hour * HOUR_S, 0) for sensor, hour in steps]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cost, "ALWAYS_AFFORDABLE", 0)
        patch.setattr(cost, "MAX_DAYS", 1)
        try:
            cost.check_cost(record)
        except EventError:
            return
    messages = Windowing().feed_items(record, MIDNIGHT + 4 * DAY_S)
    assert sum(type(one) is dict and one["type"] == "window" for one in messages) <= DAY_S // WINDOW_S
