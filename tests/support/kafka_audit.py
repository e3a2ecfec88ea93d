"""What the workers published, beside a replay of the sensors topic in this process."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import orjson

from operators.pipeline import Pipeline
from streams.kafka.clients import Follower
from streams.kafka.topics import partition_of

KINDS = ("state", "windows", "nights")


@dataclass
class Audit:
    events: int
    expected: Counter
    lost: Counter
    wrong: Counter
    """Published but not expected, or published again."""
    out_of_order: int
    misdelivered: int
    """People whose records did not reach their partition exactly as they were sent."""

    @property
    def clean(self):
        return not (self.lost.total() or self.wrong.total() or self.out_of_order or self.misdelivered)


def by_kind_and_user(outputs):
    grouped = defaultdict(list)
    for kind, user, record in outputs:
        if kind in KINDS:
            grouped[kind, user].append(orjson.dumps(record))
    return grouped


def published(settings, *kinds):
    with Follower(settings, kinds or KINDS) as follower:
        return list(follower.history())


def audit(settings, sent):
    """The topic is replayed, and not `sent`, because the workers' ticks belong to the input too."""
    pipeline, outputs, arrived, routes = Pipeline(), [], defaultdict(list), set()
    with Follower(settings, ["sensors"]) as follower:
        for record in follower.records():
            content = orjson.loads(record.value)
            is_tick = isinstance(content, dict)
            user = (content if is_tick else content[0])["user"]
            route = dict(record.headers).get("sleepstream-routed")
            if record.partition != partition_of(user, settings.partitions) or route in routes:
                continue
            if route:
                routes.add(route)
            if not is_tick:
                arrived[user].append(record.value)
            outputs += pipeline.feed(
                record.value, (int(route.split()[-1]) if route else record.timestamp) / 1000
            )
    expected, actual = by_kind_and_user(outputs), by_kind_and_user(published(settings))
    misdelivered = sum(arrived[user] != records for user, records in sent.items())
    result = Audit(pipeline.windowing.counts.accepted, Counter(), Counter(), Counter(), 0, misdelivered)
    for key in {*expected, *actual}:
        wanted, got = Counter(expected[key]), Counter(actual[key])
        result.expected[key[0]] += wanted.total()
        result.lost[key[0]] += (wanted - got).total()
        result.wrong[key[0]] += (got - wanted).total()
        result.out_of_order += wanted == got and expected[key] != actual[key]
    return result
