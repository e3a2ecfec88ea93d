"""What goes wrong between a phone and the service: gaps, bursts and repeats."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from random import Random

from operators.clock import DAY_S
from operators.types import Json

Arrival = tuple[float, Json]
_SAMPLED = frozenset({"motion", "accelerometer", "sound"})


@dataclass(frozen=True)
class Faults:
    """Each fault is off at zero."""

    gaps: float = 0.0  # times a day that sampled sensors stop, for 20 to 90 minutes
    bursts: float = 0.0  # times a day that uploads are held for 15 to 120 minutes, then sent at once
    repeats: float = 0.0  # share of events sent again, up to a minute later


class _Episodes:
    """Random stretches of time, asked about in order."""

    def __init__(self, per_day: float, minutes: tuple[float, float], start: float, random: Random) -> None:
        self.per_day, self.minutes, self.random = per_day, minutes, random
        self.start = self.end = start

    def end_of(self, ts: float) -> float | None:
        """When the episode that holds `ts` ends, if one does."""
        if not self.per_day:
            return None
        while self.end <= ts:
            self.start = self.end + self.random.expovariate(self.per_day / DAY_S)
            self.end = round(self.start + self.random.uniform(*self.minutes) * 60)
        return self.end if self.start <= ts else None


def deliver(events: Iterable[Json], faults: Faults, start: float, seed: str) -> Iterator[Arrival]:
    """Events that are in order of time, as they would arrive, each with its arrival time."""
    gaps = _Episodes(faults.gaps, (20, 90), start, Random(f"{seed}:gaps"))
    bursts = _Episodes(faults.bursts, (15, 120), start, Random(f"{seed}:bursts"))
    random = Random(f"{seed}:repeats")
    waiting: list[tuple[float, int, Json]] = []
    for number, event in enumerate(events):
        ts = event["ts"]
        while waiting and waiting[0][0] <= ts:
            arrival, _, held = heapq.heappop(waiting)
            yield arrival, held
        if event["sensor"] in _SAMPLED and gaps.end_of(ts):
            continue
        arrival = bursts.end_of(ts) or ts
        heapq.heappush(waiting, (arrival, number, event))
        if random.random() < faults.repeats:
            heapq.heappush(waiting, (arrival + random.randint(1, 60), number, dict(event)))
    while waiting:
        arrival, _, held = heapq.heappop(waiting)
        yield arrival, held
