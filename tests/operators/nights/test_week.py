from operators.nights.week import summarise_week
from tests.operators.nights.scripted import Script


def test_times_average_across_midnight_and_incomplete_nights_are_left_out():
    script = Script(zone="Asia/Tokyo").awake("10 23:00").sleep("11 07:00").awake("12 01:00").sleep("12 07:00")
    script.awake("13 00:00").sleep("13 07:00").awake("13 20:00").sleep("14 09:00", coverage=0.1)
    week = summarise_week(script.awake("14 12:00").reports)
    assert week["counted"] == 3
    assert [week["averages"][name] for name in ("asleep_at", "woke_at", "asleep_min")] == [
        "00:00",
        "07:00",
        420,
    ]
    # The state differs from the day before for 2 hours of 24, and then for 1.
    assert week["regularity"] == {"asleep_spread_min": 49, "woke_spread_min": 0, "index": 88}


def test_too_few_nights_have_no_regularity():
    assert set(summarise_week(Script().night(10).night(11).reports)["regularity"].values()) == {None}
    assert set(summarise_week([])["averages"].values()) == {None}
