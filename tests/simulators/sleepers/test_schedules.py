from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest

from simulators.sleepers import Schedule, Sleeper, following, true_sleep

ZONE = "Europe/Berlin"
FRIDAY = date(2025, 3, 28)


def spans(*texts):
    def epoch(text):
        return datetime.fromisoformat(f"2025-{text}").replace(tzinfo=ZoneInfo(ZONE)).timestamp()

    return [tuple(map(epoch, text.split(" to "))) for text in texts]


def slept(sleeps, start, days, **habits):
    person = following(Sleeper(zone=ZONE, disturbances=0, **habits), Schedule(sleeps, ZONE), start, days)
    return true_sleep(person, start, days)


@pytest.mark.parametrize("untidy", [False, True])
def test_nights_naps_and_broken_nights_are_slept_to_the_second_through_daylight_saving(untidy):
    sleeps = spans(
        "03-28 23:40 to 03-29 08:05",
        "03-29 14:00 to 03-29 14:45",
        "03-30 00:30 to 03-30 09:00",
        "03-30 22:10 to 03-31 01:00",
        "03-31 01:40 to 03-31 06:30",
        "04-01 09:00 to 04-01 15:00",
    )
    assert slept(sleeps[::-1] + sleeps, FRIDAY, 4, untidy=untidy) == sleeps


def test_a_night_with_no_record_is_slept_at_the_usual_hours():
    sleeps = spans("04-01 23:00 to 04-02 07:00", "04-03 23:30 to 04-04 08:00")
    assert slept(sleeps, date(2025, 4, 1), 3)[1:2] == spans("04-02 23:15 to 04-03 07:30")


def test_on_other_dates_it_repeats_with_its_weekdays():
    sleeps = spans("03-28 21:00 to 03-29 05:00", "03-30 02:00 to 03-30 11:00")
    assert slept(sleeps, date(2025, 1, 10), 1) == spans("01-10 21:00 to 01-11 05:00")


def test_naps_alone_are_no_schedule():
    with pytest.raises(ValueError, match="no sleep of 3 hours"):
        Schedule(spans("03-29 14:00 to 03-29 14:45"), ZONE)
