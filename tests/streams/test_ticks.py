import pytest

from operators.pipeline import Pipeline
from operators.timestamps import parse_time
from simulators.sleepers import PHONES, Sleeper, simulate
from streams.ticks import BACKLOG_QUIET_S, TickScheduler
from tests.support.nights import MONDAY, at, event


class Live:
    """A runner on a scripted wall clock."""

    def __init__(self):
        self.pipeline = Pipeline()
        self.scheduler = TickScheduler(self.pipeline.windowing)
        self.outputs, self.ticks = [], []

    def feed(self, now, *events):
        self.wait(now)
        self._feed(now, events)

    def wait(self, until):
        while (due := self.scheduler.next_due()) is not None and due <= until:
            ticks = self.scheduler.due(due)
            self.ticks += [(due, tick["ts"]) for tick in ticks]
            self._feed(due, ticks)

    def windows(self):
        """When each was published, and its start."""
        return [(now, parse_time(output.window["start"])) for now, output in self.outputs if output.window]

    def _feed(self, now, events):
        self.outputs += [(now, output) for output in self.pipeline.feed_items(events, now)]
        self.scheduler.observe({e["user"] for e in events}, now)


def test_asleep_is_published_on_time_when_the_stream_stops_at_bedtime():
    live = Live()
    for one in simulate(Sleeper(phone=PHONES["full"], irregularity_min=0), MONDAY, 1):
        if one["ts"] <= at(23, 15):
            live.feed(one["ts"], one)
    live.wait(at(12))
    (when, asleep), (_, unknown) = [(now, o.record) for now, o in live.outputs if o.kind == "state"][-2:]
    assert (asleep["state"], unknown["state"]) == ("asleep", "unknown")
    assert 0 <= when - parse_time(asleep["ts"]) <= 60
    assert when < at(0, 45)
    assert live.scheduler.next_due() is None


def test_a_tick_is_the_newest_reading_plus_the_silence_since_it_arrived():
    live = Live()
    live.feed(at(12, night=7), event("light", at(3), 0))
    live.wait(at(12, 21, night=7))
    assert live.ticks == [(at(12, 10, 30, night=7), at(3, 10, 30)), (at(12, 20, 30, night=7), at(3, 20, 30))]


def test_a_phone_that_uploads_every_quarter_hour_is_not_always_late():
    live = Live()
    for upload in range(12):
        live.feed(
            at(0, 15 * upload + 15), *(event("motion", at(0, 15 * upload + n), 0.01) for n in range(15))
        )
        if upload == 1:
            late_while_learning = live.pipeline.windowing.counts.late
    assert live.pipeline.windowing.counts.late == late_while_learning


@pytest.mark.parametrize("outage", ["service", "source"])
def test_an_outage_is_skipped_and_leaves_no_clock_behind(outage):
    live = Live()
    live.feed(at(3), event("light", at(3), 0))
    if outage == "service":
        live.scheduler.restart(at(9))
    else:
        live.scheduler.pause("ann")
        live.wait(at(9))
        live.scheduler.resume("ann", at(9))
    live.wait(at(9, 21))
    assert live.windows() == [(at(9, 10, 30), at(9)), (at(9, 20, 30), at(9, 10))]


def test_a_quick_restart_skips_no_window():
    live = Live()
    live.feed(at(3), event("light", at(3), 0))
    live.scheduler.restart(at(3, 9))
    live.wait(at(3, 30))
    assert [start for _, start in live.windows()] == [at(3), at(3, 10)]


def test_what_a_phone_kept_during_an_outage_is_not_late():
    live = Live()
    live.feed(at(3), event("light", at(3), 0))
    live.scheduler.restart(at(9))
    live.feed(at(9, 0, 20), event("light", at(5), 9), event("light", at(8), 0))
    live.wait(at(9, 1))
    assert live.pipeline.windowing.counts.late == 0
    assert [start for _, start in live.windows()] == list(range(int(at(3)), int(at(9)), 600))


def test_a_phone_that_was_offline_catches_up_once_its_backlog_is_in():
    live = Live()
    for part in range(5):
        live.feed(at(9, 0, 20 * part), event("light", at(part), part))
    live.wait(at(9, 2))
    assert live.pipeline.windowing.counts.late == 0
    assert live.windows()[-1] == (at(9, 0, 80) + BACKLOG_QUIET_S, at(8, 50))


@pytest.mark.parametrize("restarted", [False, True])
@pytest.mark.parametrize(("now", "mark"), [(at(9), {"replay": True}), (at(9, night=1), {})])
def test_a_recording_keeps_its_own_clock(now, mark, restarted):
    live = Live()
    live.feed(now, event("light", at(3), 0, **mark))
    if restarted:
        live.scheduler.restart(now)
    live.wait(now + 660)
    assert live.ticks == [(now + 630, at(3, 10, 30))]


def test_a_streaming_phone_whose_clock_is_slow_is_not_made_late():
    live = Live()
    for second in range(0, 1800, 10):
        live.feed(at(4, 0, second), event("motion", at(3, 0, second), 0.01))
    live.wait(at(4, 45))
    assert live.pipeline.windowing.counts.late == 0
    assert live.windows()[-1][1] == at(3, 30)


def test_silence_counts_on_from_a_tick_that_the_source_sent():
    live = Live()
    live.feed(at(6), event("light", at(3), 0), event("tick", at(6)))
    live.wait(at(6, 1))
    assert live.ticks == [(at(6, 0, 30), at(6, 0, 30))]


def test_phone_use_is_noticed_without_a_further_reading():
    live = Live()
    live.feed(at(3), event("screen", at(3), True))
    live.wait(at(3, 2))
    assert [(now, o.record["state"]) for now, o in live.outputs] == [(at(3, 1, 30), "awake")]


def test_a_lost_tick_is_sent_again_and_a_forgotten_user_gets_none():
    live = Live()
    live.feed(at(3), event("light", at(3), 0))
    assert len(live.scheduler.due(at(3, 10, 30))) == len(live.scheduler.due(at(3, 11))) == 1
    live.feed(at(3, 11), event("forget", at(3, 11)))
    assert live.scheduler.due(at(9)) == []
