import pytest

from operators.events import parse_time
from streams.adapters import PayloadError
from streams.adapters.feedback import feedback_events

NIGHT = {"asleep": "2025-12-20T22:00:00Z", "woke": "2025-12-21T06:00:00Z"}


def at(clock):
    """That time of the night of 20 December, in Berlin."""
    return parse_time(f"2025-12-{20 if clock > '18' else 21}T{clock}:00+01:00")


def state(name, since, ts):
    return {"state": name, "since": at(since), "ts": at(ts)}


def labels(text, now="08:00", states=(), night=NIGHT):
    events = feedback_events(text, at(now), states, night, "Europe/Berlin")
    return [(event["value"], event.get("from"), event.get("until")) for event in events]


def test_wrong_takes_back_a_fresh_sleep_and_wakes_at_once():
    states = [state("asleep", "22:10", "22:30")]
    assert labels("wrong", "22:35", states) == [("awake", at("22:10"), at("22:35")), ("awake", None, None)]


def test_wrong_in_the_morning_does_not_take_back_the_whole_night():
    assert labels("wrong", "07:00", [state("asleep", "22:10", "22:30")])[0] == (
        "awake",
        at("06:50"),
        at("07:00"),
    )


def test_wrong_still_means_the_sleep_when_reaching_for_the_phone_ended_it():
    states = [state("asleep", "22:10", "22:30"), state("awake", "22:31", "22:33")]
    assert labels("wrong", "22:34", states) == [("awake", at("22:10"), at("22:34"))]


def test_wrong_takes_back_a_false_waking():
    states = [state("asleep", "22:10", "22:30"), state("awake", "03:00", "03:10")]
    assert labels("wrong", "03:12", states) == [("asleep", at("03:00"), at("03:12"))]


def test_right_confirms_the_sleep_and_its_two_ends():
    assert labels("right") == [
        ("awake", at("22:40"), at("23:00")),
        ("asleep", at("23:00"), at("07:00")),
        ("awake", at("07:00"), at("07:20")),
    ]


@pytest.mark.parametrize(
    "times", ["23:30-06:00", "23.30 – 6", "11:30pm to 6am", "11:30-6", "2330 0600", "from 23h30 until 6:00"]
)
def test_corrected_times_also_take_back_what_was_reported_outside_them(times):
    assert labels(f"slept {times}") == [
        ("awake", at("23:00"), at("23:30")),
        ("asleep", at("23:30"), at("06:00")),
        ("awake", at("06:00"), at("07:00")),
    ]


@pytest.mark.parametrize(("times", "start"), [("12:30-7", "00:30"), ("24:00-7", "00:00"), ("1-7", "01:00")])
def test_times_around_midnight(times, start):
    assert labels(f"slept {times}")[1] == ("asleep", at(start), at("07:00"))


def test_no_label_reaches_into_the_future():
    assert labels("slept 23:00-08:05")[-1] == ("asleep", at("23:00"), at("08:00"))


@pytest.mark.parametrize(
    "text",
    [
        "PRESS",
        "",
        "6",
        "slept badly",
        "slept 25:00-7",
        "slept 07:00-07:00",
        "slept 13:00-07:00",
        "wrong",
        "right",
    ],
)
def test_what_cannot_be_understood_labels_nothing(text):
    with pytest.raises(PayloadError):
        labels(text, night=None)
