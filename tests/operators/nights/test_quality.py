from datetime import date, timedelta

import numpy as np
import pytest

from operators.config import Config
from operators.errors import InputError
from operators.nights import quality, sleeper
from operators.nights.diary import Diary
from operators.timestamps import parse_time
from tests.operators.nights.scripted import Script
from tests.support.nights import Run, at, event


def rated(nights, short_rating, long_rating):
    script = Script("01 18:00")
    for day in range(1, nights + 1):
        short = day % 2
        script.night(day, woke="04:00" if short else "07:00").rate(short_rating if short else long_rating)
    return script


@pytest.mark.parametrize(("ratings", "verdicts"), [((2, 4), ["poor", "good"]), ((3, 1), ["good", "poor"])])
def test_quality_follows_what_this_person_rates_poor(ratings, verdicts):
    script = rated(8, *ratings)
    assert [script.night(9, woke="04:00").last["quality"], script.night(10).last["quality"]] == verdicts


def test_a_far_shorter_night_is_poor_before_the_ratings_have_shown_it():
    alike = [[8.0] + [None] * (len(quality.TRAITS) - 1)] * 8
    poor = [True, True, *[False] * 6]
    assert [quality.judge(alike, poor, [hours, *alike[0][1:]]) for hours in (4.0, 8.0)] == [True, False]


def test_a_trait_that_no_rated_night_had_changes_nothing():
    rated, poor = [[8.0] + [None] * (len(quality.TRAITS) - 1)] * 8, [True, False] * 4
    assert quality.judge(rated, poor, [*rated[0][:-1], 12.0])


def test_quality_says_what_it_needs():
    assert rated(5, 2, 4).fields("quality", "quality_needs") == (None, "2 more rated nights")
    assert rated(8, 4, 5).fields("quality", "quality_needs") == (None, "2 more nights rated poor")


def test_the_time_that_the_phone_lay_unused_tells_apart_nights_of_one_length():
    script = Script("01 18:00")

    def night(day, put_down):
        script.awake(f"{day:02} {put_down}", use=0.5).awake(f"{day:02} 23:00", use=0.0)
        return script.sleep(f"{day + 1:02} 07:00", use=0.0).awake(f"{day + 1:02} 12:00", use=0.5)

    # Two by two, so that the night before is no guide.
    for day in range(1, 13):
        late = day % 4 >= 2
        night(day, "23:00" if late else "21:00").rate(2 if late else 4)
    assert [night(13, "23:00").last["quality"], night(14, "21:00").last["quality"]] == ["poor", "good"]


def test_disturbances_and_sleepiness_can_make_a_fair_night_poor():
    script = rated(8, 2, 4).night(9)
    assert script.rate(3, disturbances=0, sleepiness=0).last["quality"] == "good"
    assert script.rate(3, disturbances=4, sleepiness=3).last["quality"] == "poor"


def test_a_rating_overrules_the_estimate():
    script = rated(8, 2, 4).night(9).rate(1)
    assert script.fields("night", "revision", "rating", "quality") == ("2025-03-09", 2, 1, "poor")


def test_an_incomplete_night_is_neither_judged_nor_learned_from():
    script = rated(8, 2, 4).awake("09 23:00").sleep("10 07:00", coverage=0.2).awake("10 09:00").rate(1)
    assert script.fields("quality", "quality_needs") == (None, "a complete night")
    assert len(script.reporter.diary.poor) == 8


@pytest.mark.parametrize("when", ["11 12:00", "11 21:00", "12 00:30"])
def test_a_rating_is_about_the_last_night(when):
    assert Script().night(10).awake(when).rate(2).fields("night", "rating") == ("2025-03-10", 2)


def test_a_rating_given_on_waking_waits_for_the_report():
    script = Script().awake("10 23:00").sleep("11 07:00").rate(5).awake("11 08:00")
    assert script.fields("revision", "rating") == (1, 5)


def test_a_night_worker_rating_at_dawn_means_yesterdays_sleep():
    script = Script().awake("11 09:00").sleep("11 16:00").awake("12 06:00").rate(2)
    assert script.fields("night", "rating") == ("2025-03-10", 2)


@pytest.mark.parametrize(("score", "verdict"), [(5, "good"), (6, "poor")])
def test_a_psqi_score_above_five_is_a_poor_sleeper(score, verdict):
    script = Script().night(10)
    assert script.call("psqi", script.now, score).last["sleeper"] == verdict


def test_a_sleeper_model_of_version_1_answers_after_two_weeks():
    people = np.array([sleeper.summarise([[hours, *[None] * 7]]) for hours in (4, 5, 8, 9)])
    model = quality.fit(people, np.array([1.0, 1, 0, 0]), penalty=1) | {"v": 1}
    script = Script("01 18:00", config=Config(prior={"sleeper": model}))
    verdicts = [script.night(day, woke="04:00").last["sleeper"] for day in range(1, 15)]
    assert verdicts == [None] * 13 + ["poor"]
    with pytest.raises(InputError, match="newer"):
        sleeper.model_in({"sleeper": model | {"v": sleeper.VERSION + 1}})


@pytest.mark.parametrize("put_down", [at(0, 30), at(2)])
def test_hours_of_lit_screen_are_not_sleep_on_a_phone_with_no_other_sensor(put_down):
    brief = [*range(int(at(12, night=-1)), int(at(21)), 1800), *range(int(at(8)), int(at(14)), 1800)]
    uses = sorted([(at(21), put_down), *((start, start + 300) for start in brief)])
    run = Run([event("screen", ts, ts == use[0]) for use in uses for ts in use])
    assert run.stays("awake", at(20), put_down)
    assert put_down <= parse_time(run.records("nights")[-1]["asleep"]) < put_down + 3600


def test_the_diary_is_bounded():
    diary = Diary()
    for day in range(400):
        diary.note(
            date(2025, 1, 1) + timedelta(days=day), [7.0] * len(quality.TRAITS), True if day % 3 else None
        )
    assert len(diary.poor) == quality.KEPT_NIGHTS
    assert len(diary.traits) <= quality.KEPT_NIGHTS + 30
