"""Situations that make today's tools switch the lights wrongly. Simulated sleepers prove behaviour only."""

from dataclasses import replace
from datetime import date
from operator import itemgetter

import pytest

from operators.config import Config
from operators.timestamps import parse_time
from simulators.sleepers import PHONES, Phone, Sleeper, scene, simulate, true_sleep
from tests.support.nights import MONDAY, Run, at, event

DAY = 86_400
KINDS = {
    "full": PHONES["full"],
    "changes": PHONES["changes"],
    "changes and light": Phone(sampled=False),
    "screen and charger": Phone(
        sampled=False, without=("light", "proximity", "dnd", "alarm", "locked", "home", "app")
    ),
}


@pytest.fixture(params=KINDS)
def ann(request):
    return Sleeper(phone=KINDS[request.param], irregularity_min=0, disturbances=0)


def night(person, *script, days=1):
    return list(simulate(replace(person, script=script), MONDAY, days))


def added(events, *more):
    return sorted([*events, *(one | {"device": "phone"} for one in more)], key=itemgetter("ts"))


def test_an_ordinary_first_night_is_one_sleep(ann):
    [(fell, asleep), (woke, awake)] = Run(night(ann)).changes(at(19), at(17))
    assert (asleep, awake) == ("asleep", "awake")
    assert at(23, 10) < fell < at(0, 30)
    assert at(7) <= woke <= at(7, 5)


@pytest.mark.parametrize("minute", [0, 9.9])
@pytest.mark.parametrize("unlocked", [False, True])
def test_a_look_at_the_screen(ann, minute, unlocked):
    look = scene("glance", at(3, minute), at(3, minute, 20), locked=not unlocked)
    assert Run(night(ann, look)).stays("asleep", at(1), at(6, 55))


def test_a_storm_of_notifications(ann):
    storm = [scene("notification", at(3, 0, 25 * n), at(3, 0, 25 * n + 12)) for n in range(40)]
    assert Run(night(ann, *storm)).stays("asleep", at(1), at(6, 55))


@pytest.mark.parametrize(("hour", "minute"), [(1, 30), (3, 0), (3, 8), (5, 33)])
def test_a_trip_to_the_bathroom_is_an_awakening_but_no_change(ann, hour, minute):
    start = at(hour, minute)
    run = Run(night(ann, scene("glance", start - 15, start), scene("bathroom", start, start + 240)))
    assert run.stays("asleep", at(1), at(6, 55))
    assert run.records("nights")[-1]["awakenings"] == 1


def test_updates_held_for_two_hours_then_sent_at_once(ann):
    events = night(ann)
    steps = [e["value"] for e in events if e["sensor"] == "steps" and e["ts"] < at(2)][-1]
    held = [("screen", True), ("steps", steps + 90), ("activity", "walking"), ("steps", steps + 200)]
    held += [("locked", False), ("screen", False), ("activity", "still"), ("locked", True)]
    burst = [event(sensor, at(2, 0, 0.5 + n / 8), value) for n, (sensor, value) in enumerate(held)]
    events = [e for e in events if e["sensor"] != "steps" or e["ts"] < at(2)]
    assert Run(added(events, *burst)).stays("asleep", at(1), at(6, 55))


@pytest.mark.parametrize("locked", [False, True])
def test_a_screen_that_sticks_on(ann, locked):
    run = Run(night(ann, scene("sleep", at(23), at(7), screen=True, locked=locked)))
    assert run.stays("asleep", at(0, 30), at(6, 55))


@pytest.mark.parametrize("hours", [1, 3])
def test_reading_in_bed(ann, hours):
    ann = replace(ann, phone=replace(ann.phone, without=set(ann.phone.without) - {"app"}))
    end = at(23) + hours * 3600
    run = Run(night(ann, scene("reading_in_bed", at(23), end)))
    assert run.stays("awake", at(22, 50), end + 300)
    assert run.state_at(end + 75 * 60) == "asleep"


def test_a_hint_that_freezes(ann):
    frozen = [event("hint", at(23, 30) + 600 * n, 0.95, source="google") for n in range(100)]
    assert Run(added(night(ann), *frozen)).stays("awake", at(7, 5), at(17))


def test_every_sensor_unavailable_for_a_minute(ann):
    events = night(ann)
    held = {e["sensor"]: e["value"] for e in events if e["ts"] < at(2)}
    held = {
        sensor: value for sensor, value in held.items() if sensor not in ("zone", "app", "motion", "sound")
    }
    outage = [event(sensor, at(2), None) for sensor in held]
    outage += [event(sensor, at(2, 1), value) for sensor, value in held.items()]
    assert Run(added(events, *outage)).changes() == Run(events).changes()


def test_a_charging_phone_in_a_dark_moving_car(ann):
    run = Run(night(ann, scene("driving", at(23), at(2), charging=True, lux=0)))
    assert run.stays("awake", at(23), at(2))


@pytest.mark.parametrize("charging", [False, True])
def test_a_phone_on_a_desk_all_afternoon(ann, charging):
    desk = scene("desk", at(11), at(17, 59), charging=charging, home=True)
    run = Run(night(ann, desk, days=2))
    assert run.stays("awake", at(8), at(22, night=1))
    assert run.state_at(at(3, night=1)) == "asleep"


def test_a_first_day_spent_at_a_desk_does_not_make_a_night_worker(ann):
    person = replace(ann, script=(scene("desk", at(9), at(17, 59), charging=True, home=True),))
    run = Run(simulate(person, at(9), 1))
    assert run.stays("awake", at(11, 30), at(22, night=1))
    assert run.stays("asleep", at(1, night=1), at(6, 55, night=1))


def test_holes_in_the_accelerometer_are_not_stillness():
    events = night(Sleeper(phone=Phone(without=("sound",)), irregularity_min=0, disturbances=0))
    holed = [e for e in events if e["sensor"] != "motion" or not at(2) <= e["ts"] < at(3, 5)]
    run = Run(holed)
    assert not {"motion", "movements"} & run.features(at(2, 30)).keys()
    assert [run.features(at(*time))["coverage"] for time in ((1, 50), (2, 30), (3, 0))] == [1, 0, 0.5]
    assert run.records("nights")[-1]["coverage"] < Run(events).records("nights")[-1]["coverage"]


def test_an_alarm_that_clears_early_and_is_snoozed_twice(ann):
    snoozes = [scene("sleep", at(6), at(6, 18))]
    snoozes += [scene("glance", at(6, minute), at(6, minute, 15)) for minute in (0, 9)]
    events = [e for e in night(replace(ann, wake=6.3), *snoozes) if e["sensor"] != "alarm"]
    alarms = [event("alarm", at(22), at(6))]
    for minute in (0, 9, 18):
        alarms.append(event("alarm", at(6, minute, -1), False))
        alarms += [event("alarm", at(6, minute, 15), at(6, minute + 9))] if minute < 18 else []
    [(woke, state)] = Run(added(events, *alarms)).changes(at(1), at(17))
    assert state == "awake"
    assert at(6) <= woke <= at(6, 25)


def test_an_alarm_that_some_app_set_for_the_small_hours(ann):
    events = [e for e in night(ann) if e["sensor"] != "alarm"]
    alarms = event("alarm", at(22), at(3)), event("alarm", at(3), False)
    assert Run(added(events, *alarms)).stays("asleep", at(1), at(6, 55))


def test_sleeping_in_does_not_turn_the_lights_on(ann):
    assert Run(night(replace(ann, wake=10))).stays("asleep", at(1), at(9, 55))


@pytest.mark.parametrize("doing", ["reading_in_bed", "walking"])
@pytest.mark.parametrize("minute", [0, 4.5, 9.5])
def test_waking_in_the_night_is_published_within_two_minutes(ann, doing, minute):
    start = at(3, minute)
    run = Run(night(ann, scene(doing, start, start + 900)))
    [(woke, _), (fell, _)] = run.changes(at(1), at(6))
    assert start < woke <= start + 120
    assert start + 900 < fell < start + 3600


@pytest.mark.parametrize(("wake_after_s", "wakes"), [(30, True), (90, True), (300, False)])
def test_one_setting_trades_speed_for_caution(wake_after_s, wakes):
    ann = Sleeper(phone=PHONES["changes"], irregularity_min=0, disturbances=0)
    run = Run(night(ann, scene("reading_in_bed", at(3), at(3, 3))), Config(wake_after_s=wake_after_s))
    assert run.changes(at(1), at(6))[:1] == ([(at(3) + wake_after_s, "awake")] if wakes else [])


def test_reasons_name_what_the_sensors_showed():
    ann = Sleeper(phone=Phone(sampled=False, without=("dnd",)), irregularity_min=0, disturbances=0)
    fell, woke = Run(night(ann)).records("state")[1:3]
    assert "dark" in fell["because"]
    assert "quiet" not in fell["because"]
    assert woke["because"] == ["phone in use"]


def test_a_night_worker_who_never_labels(ann):
    worker = replace(ann, bedtime=9, wake=16, work_after_h=5.5, irregularity_min=20, disturbances=1)
    run = Run(simulate(worker, MONDAY, 14))
    assert run.share_right(true_sleep(worker, MONDAY, 14), at(18, night=7), at(18, night=14)) >= 0.85


def test_bedtime_moves_by_four_hours_after_three_labelled_months():
    ann = Sleeper(phone=PHONES["changes"], labels=True, schedule=lambda n: (23, 7) if n < 90 else (3, 11))
    moved = at(18, night=90)
    run = Run(e for e in simulate(ann, MONDAY, 101) if e["sensor"] != "label" or e["ts"] < moved)
    sleeps = true_sleep(ann, MONDAY, 101)
    before = run.share_right(sleeps, moved - 14 * DAY, moved)
    assert run.share_right(sleeps, moved + 7 * DAY, moved + 11 * DAY) >= max(0.92, before - 0.04)


@pytest.mark.parametrize(
    ("start", "change"),
    [
        (MONDAY, {"zone": "Europe/London", "moves": ((at(14, night=4), "America/Los_Angeles"),)}),
        (MONDAY, {"zone": "Europe/London", "moves": ((at(14, night=4), "Asia/Shanghai"),)}),
        (MONDAY, {"new_phones": ((at(14, night=4), Phone("new", motion_gain=3, sound_offset_db=40)),)}),
        (date(2025, 3, 25), {"zone": "Europe/Berlin"}),
        (date(2025, 10, 21), {"zone": "Europe/Berlin"}),
    ],
    ids=["west", "east", "new phone", "clocks go forward", "clocks go back"],
)
def test_upheavals_leave_true_durations_and_pass_within_three_days(start, change):
    ann = Sleeper(irregularity_min=0, disturbances=0, **change)
    run, sleeps = Run(simulate(ann, start, 10)), true_sleep(ann, start, 10)
    assert not run.records("rejected")
    assert run.share_right(sleeps, sleeps[-2][0] - 3600, sleeps[-1][1] + 3600) >= 0.95
    for report in {report["night"]: report for report in run.records("nights")}.values():
        elapsed_min = (parse_time(report["woke"]) - parse_time(report["asleep"])) / 60
        assert report["asleep_min"] == pytest.approx(elapsed_min, abs=15)


def test_a_few_wrong_labels_do_not_wreck_a_model(ann):
    events = list(simulate(ann, MONDAY, 6))
    wrong = [
        event("label", at(17, night=n), value, **{"from": at(start, night=n), "until": at(end, night=n)})
        for n, value, start, end in [(1, "awake", 0, 6), (2, "asleep", 10, 16), (3, "awake", 1, 5)]
    ]
    span = true_sleep(ann, MONDAY, 6), at(18, night=4), at(18, night=6)
    assert Run(added(events, *wrong)).share_right(*span) >= Run(events).share_right(*span) - 0.03
