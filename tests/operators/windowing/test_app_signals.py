"""Signals as Home Assistant's apps really send them: late, lingering, and only with other reports."""

import pytest

from operators.pipeline import Windowing
from tests.support.nights import at, event

MORNING = at(9)


def messages(kind, *events, until=MORNING):
    ordered = sorted(events, key=lambda e: e["ts"])
    return [m for m in Windowing().feed_items([*ordered, event("tick", until)], until) if m["type"] == kind]


def wakings(*events):
    return [(m["ts"], m["reason"]) for m in messages("waking", *events)]


def features(start, *events):
    return next(m["features"] for m in messages("window", *events) if m["start"] == start)


WALKING = event("activity", at(3), "walking")
COUNTED = event("steps", at(22), 5000), event("battery", at(2, 50), 90)


@pytest.mark.parametrize(
    "others",
    [
        [],
        [event("activity", at(3, 15), "still")],
        [event("activity", at(3, minute), "walking") for minute in (15, 30, 45)],
        [event("screen", at(2, 59, 40), True), event("screen", at(3), False)],
        [event("steps", at(3, 2), 5030)],
    ],
    ids=["alone", "lingering", "heartbeat", "glance", "to the bathroom"],
)
def test_one_report_of_walking_wakes_nobody(others):
    assert wakings(*COUNTED, WALKING, *others) == []


@pytest.mark.parametrize(
    ("second_sign", "woke"),
    [
        (event("steps", at(2, 59), 5150), at(3, 1, 30)),
        (event("steps", at(3, 4), 5300), at(3, 4)),
        (event("activity", at(3, 1), "walking"), at(3, 1, 30)),
        (event("activity", at(3, 2), "running"), at(3, 2)),
    ],
)
def test_walking_wakes_once_with_a_second_sign(second_sign, woke):
    assert wakings(*COUNTED, WALKING, second_sign) == [(woke, "walking")]


@pytest.mark.parametrize("last", ["activity", "home", "charging"])
def test_a_drive_ends_at_home_on_the_charger_whichever_is_heard_last(last):
    values = {"activity": "vehicle", "home": True, "charging": True}
    events = [
        event(sensor, at(23) if sensor == last else at(22, 40), value) for sensor, value in values.items()
    ]
    assert features(at(23), *events)["vehicle"] == 0
    assert features(at(0), *events, event("charging", at(23, 30), False))["vehicle"] == 0


def test_a_charger_in_the_car_does_not_end_the_drive():
    events = (
        event("home", at(22), False),
        event("activity", at(22), "vehicle"),
        event("charging", at(22, 5), True),
    )
    assert features(at(23), *events)["vehicle"] == 1


@pytest.mark.parametrize(
    ("before", "count", "steps"),
    [
        (event("battery", at(6, 50), 95), 5200, 200),
        (event("battery", at(6, 25), 95), 5200, 100),
        (event("battery", at(7, 4, 59), 95), 5218, 8),  # the same upload
        (event("home", at(6, 50), True), 5218, 8),
        (event("battery", at(6, 50), 95), 14_000, 120),  # too many for a quarter of an hour
    ],
)
def test_steps_belong_to_the_time_since_the_phone_last_reported(before, count, steps):
    events = event("steps", at(22), 5000), before, event("steps", at(7, 5), count)
    assert features(at(7), *events)["steps"] == steps


@pytest.mark.parametrize(
    ("unplugging", "expected"),
    [
        ([event("charging", at(7), False)], [(at(7, 1, 30), "phone in use")]),
        ([event("charging", at(7), False), event("screen", at(7, 0, 30), False)], []),
        ([event("charging", at(7), False, plug="ac")], []),
    ],
    ids=["picked up", "power cut", "charge limit"],
)
def test_unplugging_ends_a_screen_savers_night(unplugging, expected):
    saver = event("charging", at(23), True), event("screen", at(23), True)
    assert wakings(*saver, *unplugging)[1:] == expected


def test_each_hint_source_has_its_mean_over_the_window():
    bed = [event("hint", at(3, minute), value, source="bed") for minute, value in [(0, 1), (6, 0)]]
    tv = [event("hint", at(3, minute), value, source="tv") for minute, value in [(0, 0), (5, None)]]
    now, later = features(at(3), *bed, *tv), features(at(5), *bed, *tv)
    assert (now["hint:bed"], now["hint:tv"]) == pytest.approx((0.6, 0), abs=0.02)
    assert later["hint:bed"] == pytest.approx(0.25, abs=0.01)
    assert "hint:tv" not in later


def test_the_next_alarm_is_the_earliest_of_any_device():
    alarms = event("alarm", at(23), at(7)), event("alarm", at(23), at(8), device="work")
    assert features(at(5, 50), *alarms)["alarm_in"] == 60
    assert "alarm_in" not in features(at(23), event("alarm", at(23), at(7, night=2)))


def test_no_windows_are_made_for_a_gap_in_listening():
    events = event("screen", at(22), False), event("tick", at(22, 15)), event("tick", at(6, 25), gap=True)
    starts = [m["start"] for m in messages("window", *events, until=at(6, 45))]
    assert starts == [at(22), at(6, 20), at(6, 30)]
