"""People with a month behind them. A newcomer's state is small and cheap, and would flatter every figure."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby
from typing import NamedTuple

import orjson

from benchmarks.plan import Plan
from benchmarks.workloads import RECORD_S, START, Phones, Record, name_of
from operators.clock import DAY_S, WINDOW_S
from operators.outputs import Output
from operators.pipeline import Pipeline
from simulators.sleepers import Sleeper, arrivals

MONTH_DAYS = 30
_LEAD_IN_S = 24 * WINDOW_S  # long enough to fill a worker's journal


class Snapshots(NamedTuple):
    windowing: bytes
    detection: bytes


def feed(pipeline: Pipeline, records: Iterable[Record]) -> list[Output]:
    outputs = []
    for _, value, arrival, _ in records:
        outputs += pipeline.feed(value, arrival)
    return outputs


def life(user: str, days: int, seed: int, end: int = START) -> Iterator[list[Record]]:
    """Day by day, a simulated sleeper who labels and rates every night."""
    start = end - days * DAY_S
    events = arrivals(Sleeper(user, labels=True, ratings=True), start, days, seed)
    for _, day in groupby(events, key=lambda timed: min(days - 1, (timed[0] - start) // DAY_S)):
        yield [Record(user, orjson.dumps(event), arrival, 1) for arrival, event in day]


def seasoned(index: int, workload: str, plan: Plan, journalled: int = 0) -> tuple[Snapshots, list[bytes]]:
    """A person's stored state at START: a copy of that of a still or a carried phone's owner.

    Stage two's snapshot is from before the last `journalled` messages, which come with it.
    """
    windowing, detections, messages = _original(index % 2, workload, plan)
    old, new, cut = name_of(index % 2).encode(), name_of(index).encode(), len(messages) - journalled
    snapshots = Snapshots(windowing.replace(old, new), detections[cut].replace(old, new))
    return snapshots, [message.replace(old, new) for message in messages[cut:]]


def seasoned_pipeline(people: int, workload: str, plan: Plan) -> Pipeline:
    pipeline = Pipeline()
    for index in range(people):
        _restore(pipeline, name_of(index), seasoned(index, workload, plan)[0])
    return pipeline


@cache
def _original(index: int, workload: str, plan: Plan) -> tuple[bytes, list[bytes], list[bytes]]:
    """Stage one's last snapshot, stage two's before and after each message, and those messages."""
    user, pipeline, phones = name_of(index), Pipeline(), Phones(2, plan.seed)
    _restore(pipeline, user, _after_a_month(user, plan))
    detections, messages = [snapshots_of(pipeline, user).detection], []
    for second in range(START - _LEAD_IN_S, START, RECORD_S[workload]):
        for record in phones.upload(workload, index, second):
            for message in pipeline.windowing.feed(record.value, record.arrival):
                assert isinstance(message, dict), message
                messages.append(orjson.dumps(message))
                pipeline.detection.feed(message)
                detections.append(snapshots_of(pipeline, user).detection)
    return snapshots_of(pipeline, user).windowing, detections, messages


@cache
def _after_a_month(user: str, plan: Plan) -> Snapshots:
    pipeline = Pipeline()
    for day in life(user, plan.days(MONTH_DAYS), plan.seed, end=START - _LEAD_IN_S):
        feed(pipeline, day)
    return snapshots_of(pipeline, user)


def snapshots_of(pipeline: Pipeline, user: str) -> Snapshots:
    return Snapshots(pipeline.windowing.snapshot(user) or b"", pipeline.detection.snapshot(user) or b"")


def _restore(pipeline: Pipeline, user: str, snapshots: Snapshots) -> None:
    pipeline.windowing.restore(user, snapshots.windowing)
    pipeline.detection.restore(user, snapshots.detection)
