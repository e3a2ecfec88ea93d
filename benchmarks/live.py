"""Twenty thousand phones at 50 Hz on one worker, in real time: lag, latency and memory.

Waiting ten minutes for each burst of closing windows would take too long, so a cycle plays the 40 seconds
around one, and the phones' clocks then skip to the next. Probes are people who press "asleep" and "awake" in
turn; the time until each change can be read from the state topic is the lag of the whole path.
"""

import math
import time
from collections import defaultdict, deque
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
import orjson
import psutil
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from benchmarks.cluster import (
    Sender,
    cpu_seconds,
    metric,
    running_broker,
    seed_people,
    wait_for,
)
from benchmarks.figures import Figure, check, number
from benchmarks.plan import Plan
from benchmarks.workloads import RECORD_S, START, Phones
from operators.clock import GRACE_S, WINDOW_S
from streams.kafka.settings import DEFAULT_PARTITIONS, KafkaSettings
from tests.support.kafka import Worker

PHONES = 20_000
CYCLE_S, BURST_AT_S, BURST_S = 40, 15, 15
_UPLOAD_S = RECORD_S["packed"]
# An array's last sample moves the clock, so the upload that closes a window starts before the grace ends.
_CLOSING_UPLOAD_S = GRACE_S - _UPLOAD_S + 1
_PROBES = 64
_NO_LAG_S = 1.0


@dataclass
class Cycle:
    began: float
    steady_cpu: float = 0.0  # the share of a core before the burst
    last_window_at: float = 0.0
    probes: list[tuple[float, float]] = field(default_factory=list)  # (seconds into the cycle, delay)

    @property
    def cleared_s(self) -> float:
        """From the first closing record until all windows are out and no probe is held up."""
        held_up = [sent + delay for sent, delay in self.probes if sent >= BURST_AT_S and delay > _NO_LAG_S]
        return max([self.last_window_at - self.began, *held_up]) - BURST_AT_S

    def delays(self, since: float, until: float) -> list[float]:
        return [delay for sent, delay in self.probes if since <= sent < until]


class Load:
    """Sends what the phones and probes send, on time, and notes when each answer can be read."""

    def __init__(self, settings: KafkaSettings, worker: Worker, phones: Phones) -> None:
        self.readings = 0
        self._settings, self._worker, self._phones = settings, worker, phones
        self._sender = Sender(settings.broker)
        self._cycles: list[Cycle] = []
        self._presses = 0
        self._pressed: defaultdict[bytes, deque[tuple[Cycle, float, str]]] = defaultdict(deque)
        self._awaited: defaultdict[bytes, deque[Cycle]] = defaultdict(deque)
        options = {"group.id": "bench", "enable.auto.commit": False, "fetch.wait.max.ms": 100}
        self._consumer = Consumer({"bootstrap.servers": settings.broker, "log_level": 2, **options})
        topics = settings.topic("state"), settings.topic("windows")
        self._consumer.assign(
            [
                TopicPartition(topic, n, OFFSET_BEGINNING)
                for topic in topics
                for n in range(DEFAULT_PARTITIONS)
            ]
        )

    def settle(self) -> None:
        """Close everyone's first window, untimed: the worker's own ticks may do so while it starts."""
        self._cycles.append(cycle := Cycle(-math.inf))
        for user in self._phones.names:
            self._awaited[user.encode()].append(cycle)
            tick = {"user": user, "sensor": "tick", "ts": START + GRACE_S}
            self._sender.send(self._settings.topic("sensors"), user, orjson.dumps(tick))
        self.drain()

    def cycle(self, phones: int, probes_a_second: float) -> Cycle:
        first_second = START + len(self._cycles) * WINDOW_S + _CLOSING_UPLOAD_S - BURST_AT_S
        cycle, sensors = Cycle(time.monotonic()), self._settings.topic("sensors")
        self._cycles.append(cycle)
        for user in self._phones.names[:phones]:
            self._awaited[user.encode()].append(cycle)
        cpu_before = cpu_seconds(self._worker.process.pid)
        total, sent, probed = phones * CYCLE_S // _UPLOAD_S, 0, 0
        while sent < total or time.monotonic() - cycle.began < CYCLE_S:
            elapsed = time.monotonic() - cycle.began
            while sent < min(total, elapsed * phones / _UPLOAD_S):
                turn, index = divmod(sent, phones)
                (record,) = self._phones.upload("packed", index, first_second + turn * _UPLOAD_S)
                self._sender.send(sensors, record.user, record.value)
                self.readings += record.readings
                sent += 1
            if probed < elapsed * probes_a_second:
                self._press(cycle, first_second + elapsed)
                probed += 1
            if elapsed >= BURST_AT_S and not cycle.steady_cpu:
                cycle.steady_cpu = (cpu_seconds(self._worker.process.pid) - cpu_before) / elapsed
            self.listen(0.004)
        check(time.monotonic() - cycle.began < CYCLE_S + 1, "the sender itself could not keep up")
        return cycle

    def listen(self, seconds: float) -> None:
        """Take the answers that come in this time."""
        self._sender.poll()
        for message in self._consumer.consume(5000, seconds):
            now, user = time.monotonic(), message.key()
            if message.topic() == self._settings.topic("windows"):
                check(bool(self._awaited[user]), f"{user!r} has a window too many")
                cycle = self._awaited[user].popleft()
                check(now - cycle.began >= BURST_AT_S, "a window closed before the burst was timed")
                cycle.last_window_at = now
            elif user in self._pressed:
                cycle, sent_at, state = self._pressed[user].popleft()
                check(orjson.loads(message.value())["state"] == state, "a probe's change was lost")
                cycle.probes.append((sent_at - cycle.began, now - sent_at))

    def drain(self) -> None:
        def all_answered() -> bool:
            self.listen(0.01)
            return not any(self._pressed.values()) and not any(self._awaited.values())

        wait_for(all_answered, "every window and probe", every_s=0)

    def _press(self, cycle: Cycle, ts: float) -> None:
        turn, index = divmod(self._presses, _PROBES)
        user, state = f"probe-{index}", ("asleep", "awake")[turn % 2]
        self._pressed[user.encode()].append((cycle, time.monotonic(), state))
        event = {"user": user, "sensor": "label", "ts": ts, "value": state}
        self._sender.send(self._settings.topic("sensors"), user, orjson.dumps(event))
        self._presses += 1
        self.readings += 1

    def close(self) -> None:
        self._consumer.close()


def run(plan: Plan) -> list[Figure]:
    people = plan.people(PHONES)
    with running_broker() as broker:
        with Worker(KafkaSettings(broker.address, prefix="empty")) as idle:
            empty_bytes = psutil.Process(idle.process.pid).memory_info().rss
        settings = KafkaSettings(broker.address)
        seed_people(settings, people, "packed", plan)
        with Worker(settings) as worker, closing(Load(settings, worker, Phones(people, plan.seed))) as load:
            wait_for(lambda: not metric(worker, "sleepstream_people_restoring"), "everyone to be restored")
            load.settle()
            figures = _full_load(worker, load, plan)
            resident = psutil.Process(worker.process.pid).memory_info().rss
            figures.append(_half_load(load, plan))
            check(metric(worker, "sleepstream_events_late_total") == 0, "readings were taken for late")
    detail = f"an empty worker takes {number(empty_bytes / 1e6)} MB"
    return [
        *figures,
        Figure(
            "resident",
            "Resident memory for each person",
            [(resident - empty_bytes) / people / 1000],
            "kB",
            detail=detail,
        ),
    ]


def _full_load(worker: Worker, load: Load, plan: Plan) -> list[Figure]:
    people = plan.people(PHONES)
    cycles = [load.cycle(people, probes_a_second=2) for _ in range(plan.repeats)]
    until = time.monotonic() + _NO_LAG_S
    while time.monotonic() < until:
        load.listen(0.01)
    kept_up = metric(worker, "sleepstream_events_accepted_total") / load.readings
    load.drain()
    lag_s = [max(cycle.delays(CYCLE_S - 5, CYCLE_S)) for cycle in cycles]
    offered = f"{people // _UPLOAD_S:,} records a second offered"
    return [
        Figure("phones", "Phones kept up with", [people * kept_up], at_least=PHONES, detail=offered),
        Figure("lag", "Lag at the end of each cycle", lag_s, "s", under=_NO_LAG_S),
        Figure(
            "cpu", "Worker's share of a core between bursts", [100 * one.steady_cpu for one in cycles], "%"
        ),
        Figure("burst", "Until the burst has cleared", [one.cleared_s for one in cycles], "s", under=BURST_S),
    ]


def _half_load(load: Load, plan: Plan) -> Figure:
    phones = plan.people(PHONES) // 2
    cycles = [load.cycle(phones, probes_a_second=10) for _ in range(max(1, plan.repeats - 1))]
    load.drain()
    calm = [one.delays(0, BURST_AT_S) + one.delays(BURST_AT_S + BURST_S, CYCLE_S) for one in cycles]
    p99_ms = [1000 * float(np.percentile(delays, 99)) for delays in calm]
    every = [1000 * delay for delays in calm for delay in delays]
    detail = f"median {number(float(np.median(every)))} ms, {len(every)} probes"
    what = f"Deciding event to state topic, p99, with {phones:,} phones, outside the burst"
    return Figure("latency", what, p99_ms, "ms", under=250, detail=detail, raw={"ms": every})
