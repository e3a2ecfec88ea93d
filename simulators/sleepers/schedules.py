"""A real person's sleeps, as the hours of a simulated one."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from statistics import median
from zoneinfo import ZoneInfo

from simulators.sleepers.life import EVENING_H, HOUR, LATENCY_MIN, local_epoch
from simulators.sleepers.scenes import Scene, scene

_Span = tuple[float, float]
"""In hours after the midnight that begins a night's date: 25 is 01:00 that night."""

_LATENCY_H = LATENCY_MIN / 60
_SAME_SLEEP_H = 1.5
_SHORTEST_NIGHT_H = 3.0


class Schedule:
    """Sleeps by night, on the local clock. A night with no record is slept at the usual hours.

    Outside its own dates it repeats, by whole weeks so that weekends stay weekends.
    """

    def __init__(self, sleeps: Iterable[tuple[float, float]], zone: str) -> None:
        """Takes each sleep's start and end in epoch seconds. Raises `ValueError` if none is a night's."""
        self._zone = ZoneInfo(zone)
        self._nights: dict[date, list[_Span]] = defaultdict(list)
        for run in _runs(sleeps):
            day = (self._local(run[0][0]) - timedelta(hours=EVENING_H + _LATENCY_H)).date()
            midnight = datetime.combine(day, time())
            self._nights[day] += [
                (
                    (self._local(start) - midnight) / timedelta(hours=1),
                    (self._local(end) - midnight) / timedelta(hours=1),
                )
                for start, end in run
            ]
        mains = [main for spans in self._nights.values() if (main := _main_sleep(spans))]
        if not mains:
            raise ValueError(f"it holds no sleep of {_SHORTEST_NIGHT_H:g} hours or more")
        self._usual = [(median(main[0][0] for main in mains), median(main[-1][1] for main in mains))]
        self.first_day = min(self._nights)
        self.days = (max(self._nights) - self.first_day).days + 1

    def hours(self, day: date) -> tuple[float, float]:
        """Lights out and waking, as a `Sleeper` has them."""
        main = _main_sleep(self._spans(day)) or self._usual
        return (main[0][0] - _LATENCY_H) % 24, main[-1][1] % 24

    def scenes(self, day: date) -> list[Scene]:
        """The naps of that night's day, and the breaks in its main sleep."""
        spans = self._spans(day)
        main = _main_sleep(spans)
        naps = [
            self._scene("sleep", day, *span, charging=False, dnd=False) for span in spans if span not in main
        ]
        return naps + [self._scene("lying_awake", day, end, start) for (_, end), (start, _) in pairwise(main)]

    def _spans(self, day: date) -> list[_Span]:
        whole_weeks = -(-self.days // 7) * 7
        return self._nights.get(self.first_day + timedelta((day - self.first_day).days % whole_weeks), [])

    def _scene(self, name: str, day: date, start_h: float, end_h: float, **changes: bool) -> Scene:
        return scene(
            name, local_epoch(day, start_h, self._zone), local_epoch(day, end_h, self._zone), **changes
        )

    def _local(self, ts: float) -> datetime:
        return datetime.fromtimestamp(ts, self._zone).replace(tzinfo=None)


def _runs(spans: Iterable[_Span], hour: float = HOUR) -> list[list[_Span]]:
    """Sleeps that follow each other closely, in order. Those that overlap become one."""
    runs: list[list[_Span]] = []
    for start, end in sorted(span for span in spans if 0 < span[1] - span[0] < 23 * hour):
        if not runs or start - runs[-1][-1][1] > _SAME_SLEEP_H * hour:
            runs.append([(start, end)])
        elif start > runs[-1][-1][1]:
            runs[-1].append((start, end))
        else:
            runs[-1][-1] = (runs[-1][-1][0], max(end, runs[-1][-1][1]))
    return runs


def _main_sleep(spans: list[_Span]) -> list[_Span]:
    longest = max(_runs(spans, hour=1), key=lambda run: run[-1][1] - run[0][0], default=[])
    return longest if longest and longest[-1][1] - longest[0][0] >= _SHORTEST_NIGHT_H else []
