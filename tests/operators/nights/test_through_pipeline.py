"""Reports as the whole pipeline makes them, from a simulated phone."""

from datetime import UTC, date, datetime

import pytest

from operators.pipeline import Pipeline
from operators.timestamps import parse_time
from simulators.sleepers import PHONES, Sleeper, scene, simulate, true_sleep

HOUR = 3600
EVENING = datetime(2025, 3, 3, 18, tzinfo=UTC).timestamp()
MIDNIGHT = EVENING + 6 * HOUR


def calm(**changes):
    return Sleeper(irregularity_min=0, disturbances=0, **changes)


def records(events, kind="nights"):
    outputs = Pipeline().feed_items(events, arrival=2e9)
    return [output.record for output in outputs if output.kind == kind]


@pytest.mark.parametrize("phone", ["full", "changes"])
@pytest.mark.parametrize("minute", [0, 8])
def test_a_trip_at_three_is_one_awakening_within_a_window_or_across_two(phone, minute):
    trip = MIDNIGHT + 3 * HOUR + minute * 60
    script = (scene("bathroom", trip, trip + 240), scene("glance", trip + 240, trip + 260))
    undisturbed = records(simulate(calm(phone=PHONES[phone]), EVENING, 0.7))[-1]
    disturbed = records(simulate(calm(phone=PHONES[phone], script=script), EVENING, 0.7))[-1]
    assert (undisturbed["awakenings"], disturbed["awakenings"]) == (0, 1)


@pytest.mark.parametrize("evening", [date(2025, 3, 29), date(2025, 10, 25)])
def test_both_daylight_saving_nights_have_their_true_length(evening):
    person = calm(zone="Europe/Berlin")
    [(asleep, woke)] = true_sleep(person, evening, 0.8)
    report = records(simulate(person, evening, 0.8))[-1]
    assert report["night"] == str(evening)
    assert report["asleep_min"] == pytest.approx((woke - asleep) / 60, abs=25)
    assert parse_time(report["woke"]) == pytest.approx(woke, abs=60)


def test_a_hole_shows_in_coverage_until_its_samples_arrive():
    events = list(simulate(calm(), EVENING, 0.7))

    def is_held(event):
        return event["sensor"] in ("motion", "sound") and 0 <= event["ts"] - MIDNIGHT - 2 * HOUR < 1.5 * HOUR

    on_time = [event for event in events if not is_held(event)]
    reports = records([*on_time[:-100], *filter(is_held, events), *on_time[-100:]])
    assert reports[0]["coverage"] == pytest.approx(0.8, abs=0.03)
    assert (reports[-1]["revision"], reports[-1]["coverage"]) == (2, 1)


def test_a_mended_label_is_explained_and_an_impossible_one_refused():
    events = list(simulate(calm(phone=PHONES["changes"]), EVENING, 0.7))
    label = {"user": "ann", "sensor": "label", "ts": MIDNIGHT + 10 * HOUR, "value": "asleep"}
    label["until"] = MIDNIGHT + 7 * HOUR
    report = records([*events, label | {"from": MIDNIGHT - 11.5 * HOUR}])[-1]
    assert (report["asleep_min"], report["mended"]) == (390, ["read the start 12:30 as 00:30"])
    [rejected] = records([*events, label | {"from": MIDNIGHT - 30 * HOUR}], "rejected")
    assert "37 hours" in rejected["reason"]
