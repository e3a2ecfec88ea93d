"""Seeded input. Half the phones lie still in the dark; the others are carried about and used.

| Workload | A record holds | Readings in a window |
| --- | --- | --- |
| single | one reading: acceleration each second, sound every 2 s, light every 6 s, and changes | 1,000 |
| batched | a minute of those same readings | 1,000 |
| packed | 5 s of 50 Hz acceleration, with the sound, light and changes of those seconds | 520 |
| sparse | one reading: motion and sound each minute, and changes | 22 |
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import orjson

from operators.types import Json

RECORD_S = {"single": 1, "batched": 60, "packed": 5, "sparse": 60}
HZ = 50
START = 1_741_039_200  # 22:00 UTC on Monday 3 March 2025, a window boundary
_NOISE = 10_007  # a prime, so that no phone repeats itself from one window to the next
_ARRAYS = 101


class Record(NamedTuple):
    user: str
    value: bytes
    arrival: float
    readings: int


def name_of(index: int) -> str:
    return f"person-{index:05}"


class Phones:
    """What any phone reports in any second depends on the seed alone, so spans can be asked in any order."""

    def __init__(self, count: int, seed: int = 0) -> None:
        random = np.random.default_rng(seed)
        self.names = [name_of(index) for index in range(count)]
        self._noise: list[list[float]] = random.normal(size=(_NOISE, 3)).tolist()
        # Encoded once: at 2,000 records a second, the sender must cost far less than the worker.
        self._arrays = [
            [
                [orjson.Fragment(orjson.dumps(axis)) for axis in axes.round(4).tolist()]
                for axes in random.normal([[0.1], [0.2], [9.8]], spread, (_ARRAYS, 3, 5 * HZ))
            ]
            for spread in (0.01, 0.4)
        ]

    def records(self, workload: str, start: int, end: int) -> Iterator[Record]:
        """Everyone's records from `start` to `end`, in order of arrival."""
        for second in range(start, end, RECORD_S[workload]):
            for index in range(len(self.names)):
                yield from self.upload(workload, index, second)

    def upload(self, workload: str, index: int, second: int) -> list[Record]:
        """What one phone sends about the span that begins at `second`."""
        span = range(second, second + RECORD_S[workload])
        if workload == "packed":
            x, y, z = self._arrays[index % 2][(index + second // 5) % _ARRAYS]
            events = [self._event(index, "accelerometer", second, hz=HZ, x=x, y=y, z=z)]
            events += [event for now in span for event in self._slow(index, now)]
        elif workload == "sparse":
            events = self._summaries(index, second)
        else:
            events = [e for now in span for e in (self._acceleration(index, now), *self._slow(index, now))]
        user, arrival = self.names[index], float(span.stop)
        if workload in ("single", "sparse"):
            return [Record(user, orjson.dumps(event), arrival, 1) for event in events]
        return [Record(user, orjson.dumps(events), arrival, len(events))]

    def _event(self, index: int, sensor: str, second: int, **reading: object) -> Json:
        ts = second + (index % 500 + 1) / 1000
        return {"user": self.names[index], "device": "phone", "sensor": sensor, "ts": ts, **reading}

    def _random(self, index: int, second: int) -> list[float]:
        return self._noise[(index * 7919 + second) % _NOISE]

    def _acceleration(self, index: int, second: int) -> Json:
        spread = 0.4 if index % 2 else 0.01
        a, b, c = self._random(index, second)
        x, y, z = round(0.1 + a * spread, 4), round(0.2 + b * spread, 4), round(9.8 + c * spread, 4)
        return self._event(index, "accelerometer", second, x=x, y=y, z=z)

    def _sound(self, index: int, second: int) -> Json:
        level, spread = (-35, 6) if index % 2 else (-62, 1)
        decibels = level + spread * self._random(index, second + 1)[0]
        return self._event(index, "sound", second, value=round(decibels, 1))

    def _slow(self, index: int, second: int) -> list[Json]:
        events = [self._sound(index, second)] if second % 2 == 0 else []
        if second % 6 == 0:
            lux = abs(self._random(index, second + 2)[1]) * (200 if index % 2 else 0.5)
            events.append(self._event(index, "light", second, value=round(lux, 1)))
        return events + self._changes(index, second) if second % 60 == 0 else events

    def _summaries(self, index: int, second: int) -> list[Json]:
        motion = (0.4 if index % 2 else 0.01) * (1 + abs(self._random(index, second)[2]))
        summary = self._event(index, "motion", second, value=round(motion, 4))
        return [summary, self._sound(index, second), *self._changes(index, second)]

    def _changes(self, index: int, second: int) -> list[Json]:
        minute = second // 60 + index
        if minute % 10 == 0:
            return [self._event(index, "battery", second, value=100 - minute // 10 % 80)]
        if index % 2 and minute % 10 in (3, 6):
            return [self._event(index, "screen", second, value=minute % 10 == 3)]
        return []
