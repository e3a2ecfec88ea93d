from datetime import datetime
from math import log10
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from operators.pipeline import Pipeline, Windowing
from operators.timestamps import iso
from tests.support.nights import Run, at, event

LATER = at(12, night=400)


def messages(*events, kind=None):
    results = Windowing().feed_items(events, LATER)
    return [m for m in results if kind is None or (m["type"] if isinstance(m, dict) else m.kind) == kind]


def first_features(*events):
    return messages(*events, event("tick", at(3, 10, 30)), kind="window")[0]["features"]


def test_a_window_closes_when_the_grace_period_ends():
    reading = event("light", at(3, 1), 0)
    assert messages(reading, event("tick", at(3, 10, 29.9))) == []
    [window] = messages(reading, event("tick", at(3, 10, 30)))
    assert (window["start"], window["ts"]) == (at(3), at(3, 10, 30))


def test_deadlines_that_a_jump_passes_fire_in_order_with_their_own_times():
    fired = messages(event("screen", at(3, 9, 30), True), event("light", at(3, 25), 0))
    expected = [("window", at(3, 10, 30)), ("waking", at(3, 11)), ("window", at(3, 20, 30))]
    assert [(m["type"], m["ts"]) for m in fired] == expected


def test_feedback_settings_and_other_users_do_not_move_the_clock():
    others = event("label", at(9), "awake"), event("zone", at(9), "UTC"), event("light", at(9), 1, user="ben")
    assert messages(event("light", at(3), 0), *others, kind="window") == []


def test_a_far_future_event_moves_nothing():
    windowing = Windowing()
    windowing.feed_items([event("light", at(3), 0)], at(3))
    before = windowing.snapshot("ann")
    [rejected] = windowing.feed_items([event("light", at(3, 11), 0, device="other")], at(3))
    assert rejected.record["code"] == "too_early"
    assert windowing.snapshot("ann") == before


def test_a_held_value_lasts_and_a_sampled_one_does_not():
    events = event("motion", at(3), 0.02), event("charging", at(3), True), event("charging", at(3, 25), None)
    windows = [m["features"] for m in messages(*events, event("tick", at(3, 41)), kind="window")]
    assert [w.get("charging") for w in windows] == [1, 1, 1, None]
    assert ["motion" in w for w in windows] == [True, False, False, False]


def test_held_values_are_weighted_by_time():
    assert first_features(event("dnd", at(3), False), event("dnd", at(3, 7, 30), True))["dnd"] == 0.25


def test_a_step_counter_may_reset():
    counts = [(0, 5000), (2, 5040), (4, 0), (6, 25)]
    assert first_features(*(event("steps", at(3, minute), count) for minute, count in counts))["steps"] == 65


def test_order_within_an_open_window_does_not_matter():
    events = [event("sound", at(3, 0, 7 * n), 30 + n % 9) for n in range(80)]
    events += [event("charging", at(3, n), n % 3 == 0) for n in range(10)]
    events += [event("motion", at(3, n), 0.01 * (n + 1)) for n in range(10)]
    shuffled = Random(1).sample(events, len(events))
    assert first_features(*shuffled) == first_features(*sorted(events, key=lambda e: e["ts"]))


def test_samples_give_the_same_singly_and_in_arrays_across_windows():
    x, y, z = np.random.default_rng(1).normal([[0], [0], [9.81]], 0.3, (3, 3000)).tolist()
    start, end = at(3, 7, 10), event("tick", at(3, 21))
    singly = [event("accelerometer", start + n / 8, x=x[n], y=y[n], z=z[n]) for n in range(3000)]
    packed = messages(event("accelerometer", start, x=x, y=y, z=z, hz=8), end, kind="window")
    assert [m["features"] for m in packed] == [pytest.approx(m["features"]) for m in messages(*singly, end)]
    assert packed[0]["features"]["motion"] == pytest.approx(log10(0.3), abs=0.03)


def test_state_does_not_grow_with_the_sample_rate():
    def size(hz):
        windowing = Windowing()
        for n in range(590 * hz):
            readings = (
                event("light", at(3) + n / hz, n),
                event("accelerometer", at(3) + n / hz, x=0, y=n % 2, z=9),
            )
            windowing.feed_items(readings, LATER)
        return len(windowing.snapshot("ann"))

    assert max(size(2), size(20)) < 14_000


def test_repeats_change_nothing_even_after_their_window_closed():
    events = [event("sound", at(3, n), 30 + n) for n in range(15)]
    events += [
        event("screen", at(3, 1), True),
        event("screen", at(3, 1, 20), False),
        event("app", at(3, 2), "a"),
    ]
    events.sort(key=lambda e: e["ts"])
    end = event("tick", at(3, 21))
    assert messages(*events, *events[:5], events[-1], end) == messages(*events, end)


def test_different_readings_with_one_time_all_count():
    assert first_features(event("sound", at(3), 30), event("sound", at(3), 50))["sound"] == 40


def test_a_late_reading_amends_history_but_no_published_window():
    pipeline = Pipeline()
    pipeline.feed_items([event("charging", at(3), False), event("motion", at(3, 35), 0.01)], LATER)
    late = event("charging", at(3, 5), True), event("motion", at(3, 6), 1.0)
    assert pipeline.feed_items(late, LATER) == []
    assert pipeline.windowing.counts.late == 2
    [window] = [
        o.record for o in pipeline.feed_items([event("tick", at(3, 41))], LATER) if o.kind == "windows"
    ]
    assert (window["start"], window["features"]["charging"]) == (iso(at(3, 30)), 1)
    rows = pipeline.detection.users["ann"].history.rows(at(3), at(4))
    features = [row.features for row in rows]
    assert [one["charging"] for one in features] == [0.5, 1, 1, 1]
    assert features[0]["movements"] == 1


def test_late_use_counts_toward_the_next_decision():
    def belief(*late):
        quiet = event("screen", at(1), False), event("battery", at(2, 51), 50)
        return Run([*quiet, *late]).records("windows")[-1]["probability"]

    assert belief(event("screen", at(2, 30), True), event("screen", at(2, 49), False)) < belief() - 0.05


def test_a_late_value_does_not_replace_a_newer_one():
    events = event("dnd", at(3), False), event("dnd", at(3, 25), False), event("dnd", at(3, 5), True)
    assert messages(*events, event("tick", at(3, 41)), kind="window")[-1]["features"]["dnd"] == 0


def test_a_reading_over_a_day_behind_is_rejected():
    [rejected] = messages(event("light", at(3, night=1), 0), event("light", at(2, 59), 0), kind="rejected")
    assert rejected.record["code"] == "too_late"


@pytest.mark.parametrize(("sensor", "hours"), [("motion", 2), ("battery", 12)])
def test_silence_ends_in_unknown_and_a_gap_of_months_makes_no_windows(sensor, hours):
    run = Run([event(sensor, at(3), 1), event(sensor, at(3, night=200), 1)])
    assert run.changes()[-2][0] == at(3 + hours)
    assert run.changes()[-2][1] == "unknown" != run.changes()[-1][1]
    assert len(run.records("windows")) == hours * 6


def test_being_home_is_kept_but_is_no_sign_of_life():
    home = event("home", at(3), True, device="router"), event("home", at(9, night=1), True, device="router")
    run = Run([home[0], event("motion", at(3, night=1), 0.01), home[1]])
    assert run.records("windows")[0]["home"] is True
    assert run.changes()[-1] == (at(5, night=1), "unknown")


def test_two_devices_merge_and_keep_their_own_scales():
    events = []
    for n in range(180):
        events += [
            event("sound", at(0, n), 70 - n / 10, device="loud"),
            event("sound", at(0, n), -n / 10, device="soft"),
        ]
    run = Run(
        [
            *events,
            event("screen", at(2, 55), False, device="loud"),
            event("screen", at(2, 55), True, device="soft"),
        ]
    )
    assert run.features(at(2, 50))["sound_rank"] < 0.2
    assert run.features(at(2, 50))["use"] == 0.5


@pytest.mark.parametrize(("field", "sensor"), [("device", "light"), ("source", "hint")])
def test_devices_and_sources_are_limited_but_quiet_ones_make_room(field, sensor):
    nine = [event(sensor, at(3), 1, **{field: f"n{n}"}) for n in range(9)]
    [rejected] = messages(*nine, event(sensor, at(3, night=1), 1, **{field: "new"}), kind="rejected")
    assert rejected.record["code"] == "too_many"


def test_time_of_day_is_local_through_daylight_saving():
    start = datetime(2025, 3, 30, 1, 40, tzinfo=ZoneInfo("Europe/Berlin")).timestamp()
    pipeline = Pipeline()
    events = event("zone", start, "Europe/Berlin"), event("light", start, 0), event("tick", start + 1830)
    pipeline.feed_items(events, LATER)
    hours = [row.hour for row in pipeline.detection.users["ann"].history.rows(int(start), int(start) + 1800)]
    assert hours == pytest.approx([1.75, 1.917, 3.083], abs=0.01)
