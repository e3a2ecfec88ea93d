from operators.pipeline import Pipeline
from operators.timestamps import parse_time
from simulators.sleepers import PHONES, Sleeper, simulate
from streams.ticks import TickScheduler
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


def test_our_own_outage_is_not_silence():
    live = Live()
    live.feed(at(3), event("light", at(3), 0))
    live.scheduler.restart(at(9))
    live.wait(at(9, 11))
    assert live.ticks == [(at(9, 10, 30), at(3, 10, 30))]


def test_a_disconnected_source_gets_no_ticks():
    live = Live()
    live.feed(at(3), event("light", at(3), 0))
    live.scheduler.pause("ann")
    live.wait(at(9))
    live.scheduler.resume("ann", at(9))
    live.wait(at(9, 11))
    assert live.ticks == [(at(9, 10, 30), at(3, 10, 30))]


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
