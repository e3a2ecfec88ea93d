"""Reading StudentLife (Wang et al., 2014): long spans of lock, charge and darkness, and self-rated sleep."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path

from operators.clock import HOUR_S, local_time
from operators.errors import InputError
from operators.types import Json
from simulators.studentlife.psqi import is_poor_sleeper

ZONE = "America/New_York"
FILES = ("phonelock.csv", "phonecharge.csv", "dark.csv", "sleep_answers.csv", "psqi.csv")
# Sensor, its value during a span, and after it. Lit rooms have no recorded level, so 100 lux stands in.
_SPANS: dict[str, list[tuple[str, object, object]]] = {
    "phonelock.csv": [("locked", True, False), ("screen", False, True)],
    "phonecharge.csv": [("charging", True, False)],
    "dark.csv": [("light", 0, 100)],
}
_RATINGS = {"1": 5, "2": 4, "3": 2, "4": 1}  # theirs run from very good to very bad


@dataclass
class Student:
    events: list[Json] = field(default_factory=list)
    poor_sleeper: bool | None = None


def read_students(folder: Path) -> dict[str, Student]:
    """Everyone with sensor data, with their events in order of time."""
    students: dict[str, Student] = defaultdict(Student)

    def add(user: str, sensor: str, ts: float, value: object) -> None:
        students[user].events.append({"user": user, "sensor": sensor, "ts": ts, "value": value})

    name = ""
    try:
        for name, sensors in _SPANS.items():
            for row in _rows(folder / name):
                for sensor, during, after in sensors:
                    add(row["uid"], sensor, float(row["start"]), during)
                    add(row["uid"], sensor, float(row["end"]), after)
        name = "sleep_answers.csv"
        answers = [(row["uid"], float(row["resp_time"]), row["rate"]) for row in _rows(folder / name)]
        # Only the last answer of a day, from 04:00, counts.
        last = {
            (user, local_time(ts - 4 * HOUR_S, ZONE).date()): (user, ts, rate)
            for user, ts, rate in sorted(answers)
        }
        for user, ts, rate in last.values():
            if user in students and rate in _RATINGS:
                add(user, "rating", ts, _RATINGS[rate])
        name = "psqi.csv"
        # The closing survey asks about the month that was sensed, so it overrides the opening one.
        for row in sorted(_rows(folder / name), key=lambda row: row["type"] == "post"):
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


def _rows(path: Path) -> Iterator[dict[str, str]]:
    with path.open(newline="", encoding="utf-8-sig") as stream:
        yield from csv.DictReader(stream, restval="")
