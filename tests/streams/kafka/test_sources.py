"""Who gets ticks while gateways and links come and go. The clock is scripted."""

from operators.clock import HOUR_S
from operators.pipeline import Windowing
from streams.kafka.sources import ALIVE, BEAT_S, PAUSED, RESUMED, Sources
from streams.ticks import TickScheduler

START = 1_741_039_200.0


class Partition:
    def __init__(self):
        self.now, self.windowing = START, Windowing()
        self.start({}, {})

    def start(self, via, position):
        self.ticks = TickScheduler(self.windowing)
        self.sources = Sources(self.windowing, self.ticks)
        self.sources.restore(via, position, self.now)

    def restart(self):
        self.start(self.sources.via, self.sources.position())

    def hear(self, user, via=None):
        if via:
            self.sources.came_via_gateway(user, via, self.now)
        self.feed([{"user": user, "sensor": "battery", "ts": self.now, "value": 80}])

    def feed(self, events):
        self.windowing.feed_items(events, self.now)
        self.sources.observe({event["user"] for event in events}, self.now)

    def ticked_in_an_hour(self, *gateways):
        ticked = set()
        for _ in range(int(HOUR_S / BEAT_S)):
            self.now += BEAT_S
            for gateway in gateways:
                self.sources.obey(ALIVE, "", gateway, self.now)
            self.sources.expire(self.now)
            due = self.ticks.due(self.now)
            self.feed(due)
            ticked |= {tick["user"] for tick in due}
        return ticked


def test_without_a_gateway_only_those_who_write_straight_to_kafka_get_ticks():
    partition = Partition()
    partition.hear("ann", via=b"one")
    partition.hear("direct")
    assert partition.ticked_in_an_hour() == {"direct"}
    assert partition.sources.people_waiting == 1
    assert partition.ticked_in_an_hour(b"another") == {"ann", "direct"}
    assert partition.sources.people_waiting == 0


def test_a_new_worker_waits_to_hear_from_a_gateway():
    partition = Partition()
    partition.hear("ann", via=b"one")
    partition.restart()
    assert partition.ticked_in_an_hour() == set()
    assert partition.ticked_in_an_hour(b"one") == {"ann"}


def test_someone_on_a_link_depends_on_the_gateway_that_runs_it():
    partition = Partition()
    partition.hear("ann", via=b"one")
    partition.sources.obey(RESUMED, "ann", b"one", partition.now)
    assert partition.ticked_in_an_hour(b"two") == set()
    partition.sources.obey(RESUMED, "ann", b"two", partition.now)
    assert partition.ticked_in_an_hour(b"two") == {"ann"}


def test_a_link_that_is_down_stays_down_across_a_restart():
    partition = Partition()
    partition.hear("ann", via=b"one")
    partition.sources.obey(PAUSED, "ann", b"one", partition.now)
    partition.restart()
    assert partition.ticked_in_an_hour(b"one") == set()


def test_someone_who_changes_to_writing_straight_to_kafka_needs_no_gateway():
    partition = Partition()
    partition.hear("ann", via=b"one")
    partition.ticked_in_an_hour()
    partition.hear("ann")
    assert partition.ticked_in_an_hour() == {"ann"}


def test_a_forgotten_person_leaves_no_name():
    partition = Partition()
    partition.hear("ann", via=b"one")
    partition.sources.obey(PAUSED, "ann", b"one", partition.now)
    partition.feed([{"user": "ann", "sensor": "forget"}])
    assert (partition.sources.via, partition.sources.position()) == ({}, {"paused": {}})
