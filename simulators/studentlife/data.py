"""Reading StudentLife (Wang et al., 2014): long spans of lock and charge, and self-rated sleep.

Its spans of darkness are left out. They give no level of light, and a made-up one hides the sleep.
"""

import csv
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise
from math import ceil
from operator import itemgetter
from pathlib import Path

from operators.clock import HOUR_S, MINUTE_S, local_time
from operators.errors import InputError
from operators.types import Json
from simulators.studentlife.psqi import is_poor_sleeper

ZONE = "America/New_York"
FILES = ("phonelock.csv", "phonecharge.csv", "sleep_answers.csv", "psqi.csv")
LONGEST_SPAN_S = 10 * HOUR_S  # the files hold only spans of 1 to 10 hours
_USE_S, _USE_EVERY_S = 5 * MINUTE_S, 15 * MINUTE_S
_RATINGS = {"1": 5, "2": 4, "3": 2, "4": 1}  # theirs run from very good to very bad

Span = tuple[float, float]
Change = tuple[float, object]


@dataclass
class Student:
    """`hours` is the sleep that they reported, by the date of the night's evening."""

    events: list[Json] = field(default_factory=list)
    locks: list[Span] = field(default_factory=list)
    hours: dict[date, float] = field(default_factory=dict)
    poor_sleeper: bool | None = None


def read_students(folder: Path) -> dict[str, Student]:
    """Everyone with sensor data, with their events in order of time."""
    students: dict[str, Student] = defaultdict(Student)

    def add(user: str, sensor: str, changes: Iterable[Change]) -> None:
        students[user].events += (
            {"user": user, "sensor": sensor, "ts": ts, "value": value} for ts, value in changes
        )

    try:
        for user, spans in _spans(folder / (name := "phonelock.csv")).items():
            students[user].locks = spans
            add(user, "locked", lock_changes(spans))
        for user, spans in _spans(folder / (name := "phonecharge.csv")).items():
            add(user, "charging", (change for on, off in spans for change in ((on, True), (off, False))))
        for (user, night), row in _last_answers(folder / (name := "sleep_answers.csv")).items():
            if user in students and row["rate"] in _RATINGS:
                add(user, "rating", [(float(row["resp_time"]), _RATINGS[row["rate"]])])
            if user in students and row["hour"]:
                students[user].hours[night] = float(row["hour"])
        # The closing survey asks about the month that was sensed, so it overrides the opening one.
        for row in sorted(_rows(folder / (name := "psqi.csv")), key=lambda row: row["type"] == "post"):
            if row["uid"] in students and (poor := is_poor_sleeper(row)) is not None:
                students[row["uid"]].poor_sleeper = poor
    except (KeyError, ValueError, OverflowError, csv.Error) as error:
        raise InputError(
            f"{folder / name} is not as StudentLife has it ({error!r}); get a fresh copy"
        ) from None
    for user, student in students.items():
        student.events.sort(key=itemgetter("ts"))
        student.events.insert(
            0, {"user": user, "sensor": "zone", "ts": student.events[0]["ts"], "value": ZONE}
        )
    return dict(sorted(students.items()))


def lock_changes(spans: list[Span]) -> Iterator[Change]:
    """What a `locked` sensor would have sent.

    Between two spans no lock lasted an hour, so the phone was picked up again and again. The times are
    lost, and evenly spaced uses stand in for them. A gap that could hide a whole span is unknown.

    >>> list(lock_changes([(0, 4000), (4900, 9000)]))[:6]
    [(0, True), (4000.0, False), (4300.0, True), (4600.0, False), (4900.0, True), (9000, False)]
    """
    yield spans[0][0], True
    for (_, unlocked), (locked, _) in pairwise(spans):
        gap = locked - unlocked
        if gap <= 2 * _USE_S:
            yield from ((unlocked, False), (locked, True))
        elif gap > LONGEST_SPAN_S:
            yield from (
                (unlocked, False),
                (unlocked + _USE_S, None),
                (locked - _USE_S, False),
                (locked, True),
            )
        else:
            pauses = ceil((gap - _USE_S) / _USE_EVERY_S)
            step = (gap - _USE_S) / pauses
            for start in (unlocked + use * step for use in range(pauses + 1)):
                yield from ((start, False), (start + _USE_S, True))
    yield from ((spans[-1][1], False), (spans[-1][1] + _USE_S, None))


def _spans(path: Path) -> dict[str, list[Span]]:
    """Each person's spans in order, with those that overlap joined."""
    spans: dict[str, list[Span]] = defaultdict(list)
    for user, start, end in sorted(
        (row["uid"], float(row["start"]), float(row["end"])) for row in _rows(path)
    ):
        own = spans[user]
        if own and start <= own[-1][1]:
            own[-1] = own[-1][0], max(end, own[-1][1])
        else:
            own.append((start, end))
    return spans


def _last_answers(path: Path) -> dict[tuple[str, date], dict[str, str]]:
    """By person and night. Only the last answer of a day, from 04:00, counts."""

    def night(row: dict[str, str]) -> date:
        return local_time(float(row["resp_time"]) - 4 * HOUR_S, ZONE).date() - timedelta(days=1)

    rows = sorted(_rows(path), key=lambda row: float(row["resp_time"]))
    return {(row["uid"], night(row)): row for row in rows}


def _rows(path: Path) -> Iterator[dict[str, str]]:
    with path.open(newline="", encoding="utf-8-sig") as stream:
        yield from csv.DictReader(stream, restval="")
