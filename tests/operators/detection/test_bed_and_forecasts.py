"""`in_bed`, `expected_asleep` and `expected_awake`."""

import pytest

from operators.timestamps import parse_time
from simulators.sleepers import scene
from tests.operators.detection.week import odd_night
from tests.support.nights import Run, at, event

either_app = pytest.mark.parametrize("phone", ["android", "iphone"])


def in_bed(run, start, end):
    return {run.window(ts)["in_bed"] for ts in range(int(start), int(end), 600)}


def expected(run, start):
    return [parse_time(run.window(start)[name]) for name in ("expected_asleep", "expected_awake")]


@either_app
def test_in_bed_follows_the_routine_while_the_person_is_still_awake(phone):
    run = odd_night(phone, scene("reading_in_bed", at(23), at(23, 45)))
    assert in_bed(run, at(18), at(22, 20)) == in_bed(run, at(7, 40), at(17)) == {False}
    assert in_bed(run, at(23), at(7)) == {True}
    assert phone == "iphone" or run.state_at(at(23, 40)) == "awake"


def test_in_bed_holds_through_a_waking_in_the_night():
    run = odd_night("android", scene("reading_in_bed", at(3), at(3, 30)))
    assert run.state_at(at(3, 20)) == "awake" and in_bed(run, at(2), at(5)) == {True}


def test_a_film_at_bedtime_is_not_bed():
    run = odd_night("android", scene("resting", at(22), at(0, 30), lux=25), bedtime=1)
    assert in_bed(run, at(22), at(0, 20)) == {False}


def test_a_step_counter_cannot_tell_until_the_person_says_so():
    steps = [event("steps", at(20, minute), minute) for minute in range(0, 120, 5)]
    run = Run([*steps[:18], event("label", at(21, 28), "in_bed"), *steps[18:]])
    assert in_bed(run, at(20), at(21, 20)) == {None} and in_bed(run, at(21, 20), at(21, 50)) == {True}


@either_app
def test_the_forecasts_are_the_persons_usual_hours(phone):
    run = odd_night(phone)
    assert expected(run, at(18)) == pytest.approx([at(23, 10), at(7)], abs=1800)
    assert expected(run, at(3)) == pytest.approx([at(23, 10), at(7)], abs=1800)
    assert expected(run, at(9)) == pytest.approx([at(23, 10, night=1), at(7, night=1)], abs=1800)


def test_a_forecast_that_is_overdue_moves_ahead_of_the_clock():
    run = odd_night("android", scene("using", at(22), at(1)), bedtime=1.25)
    assert at(0, 40) < expected(run, at(0, 30))[0] < at(1, 30)


@pytest.mark.parametrize(("alarm", "wakes"), [(at(5, 15), at(5, 15)), (at(1), at(7)), (at(15), at(7))])
def test_only_a_plausible_alarm_moves_the_expected_waking(alarm, wakes):
    def with_alarm(events):
        others = [e for e in events if e["sensor"] != "alarm"]
        return [*others, event("alarm", at(20), alarm, device="phone")]

    assert expected(odd_night("android", edit=with_alarm), at(22))[1] == pytest.approx(wakes, abs=1200)
