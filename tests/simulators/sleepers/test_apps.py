from datetime import UTC, datetime
from itertools import pairwise

import pytest

from simulators.sleepers import PHONES, Sleeper, scene, simulate

START = datetime(2025, 3, 3, 18, tzinfo=UTC).timestamp()
MINUTE, HOUR = 60, 3600
NOON = START + 18 * HOUR


def sent(phone, *script, days=1, seed=0):
    """By sensor, the times and values, with the middle of the day spent resting but for `script`."""
    person = Sleeper(
        phone=PHONES[phone], script=(scene("resting", NOON - 3 * HOUR, NOON + 5 * HOUR), *script)
    )
    readings = {}
    for event in simulate(person, START, days, seed):
        readings.setdefault(event["sensor"], []).append((event["ts"], event["value"]))
    return readings


def test_each_app_sends_its_own_sensors_and_only_changes():
    android, iphone = sent("android"), sent("iphone")
    assert set(iphone) == {"zone", "charging", "dnd", "home", "activity", "battery", "steps"}
    assert set(android) == {*iphone, "screen", "light", "alarm"}
    for readings in (*android.values(), *iphone.values()):
        assert all(a[0] < b[0] and a[1] != b[1] for a, b in pairwise(readings))


def test_android_sends_the_screen_at_once_and_takes_the_rest_along():
    walk = scene("walking", NOON, NOON + 4 * MINUTE)
    readings = sent("android", walk, scene("using", walk.end, walk.end + 30))
    assert (walk.end, True) in readings["screen"]
    assert walk.end in dict(readings["steps"])
    began = next(ts for ts, value in readings["activity"] if value == "walking" and ts >= NOON)
    ended = next(ts for ts, value in readings["activity"] if ts > began)
    assert began >= walk.start + 2 * MINUTE
    assert ended > walk.end + 10 * MINUTE, "it lingers until the next sync"


@pytest.mark.parametrize(("phone", "at_once"), [("android", True), ("iphone", False)])
def test_only_android_tells_of_the_charger_at_once(phone, at_once):
    readings = sent(phone, scene("resting", NOON + 7, NOON + 4 * HOUR, charging=True))
    told = next(ts for ts, value in readings["charging"] if ts > NOON and value)
    assert (told == NOON + 7) is at_once


def test_only_an_iphones_steps_start_again_each_day():
    def falls(phone):
        return sum(b[1] < a[1] for a, b in pairwise(sent(phone, days=3)["steps"]))

    assert (falls("android"), falls("iphone")) == (0, 3)


@pytest.mark.parametrize("phone", ["android", "iphone"])
def test_a_longer_run_begins_the_same(phone):
    person = Sleeper(phone=PHONES[phone], untidy=True)
    day = list(simulate(person, START, 1))
    assert list(simulate(person, START, 2))[: len(day)] == day
