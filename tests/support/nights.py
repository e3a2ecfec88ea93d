"""Scripting a night, and reading what the pipeline made of it."""

from datetime import UTC, date, datetime
from operator import itemgetter

from operators.timestamps import LATEST, parse_time
from simulators.replay import run_in_process

MONDAY = date(2025, 3, 3)
MIDNIGHT = datetime(2025, 3, 4, tzinfo=UTC).timestamp()  # of the first night


def at(hour, minute=0, second=0, night=0):
    """A time in UTC. Hours from 18 on are the evening before."""
    return MIDNIGHT + night * 86_400 + (hour - 24 * (hour >= 18)) * 3600 + minute * 60 + second


def event(sensor, ts, value=None, **fields):
    return {"user": "ann", "sensor": sensor, "ts": ts, "value": value} | fields


def label(value, start, end, said=None):
    return event("label", said or end + 3600, value, **{"from": start, "until": end})


def in_order(*events):
    return sorted(events, key=itemgetter("ts"))


class Run:
    def __init__(self, events, config=None, pipeline=None):
        """Given a `pipeline`, the events go on from where that stands."""
        known = pipeline and pipeline.detection.users.get("ann")
        self.first_state = known.state if known else "unknown"
        outputs = pipeline.feed_items(events, LATEST) if pipeline else run_in_process(events, config)
        self.outputs = list(outputs)

    def records(self, kind):
        return [output.record for output in self.outputs if output.kind == kind]

    def changes(self, start=0, end=float("inf")):
        changes = [(parse_time(record["ts"]), record["state"]) for record in self.records("state")]
        return [(ts, state) for ts, state in changes if start <= ts < end]

    def state_at(self, ts):
        return [(0, self.first_state), *self.changes(0, ts + 1)][-1][1]

    def stays(self, state, start, end):
        return self.state_at(start) == state and not self.changes(start + 1, end)

    def window(self, start):
        return next(w for w in self.records("windows") if parse_time(w["start"]) == start)

    def features(self, start):
        return self.window(start)["features"]

    def share_right(self, sleeps, start, end):
        windows = [(parse_time(w["start"]) + 300, w["state"] == "asleep") for w in self.records("windows")]
        right = [
            asleep == any(since <= ts < until for since, until in sleeps)
            for ts, asleep in windows
            if start <= ts < end
        ]
        return sum(right) / len(right)
