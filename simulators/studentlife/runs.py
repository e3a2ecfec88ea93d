"""Each student's spans and ratings through the real pipeline."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from operators.clock import HOUR_S, closing_tick, night_start
from operators.config import Config
from operators.errors import InputError
from operators.nights import quality, sleeper
from operators.pipeline import Pipeline
from operators.types import Floats
from simulators.studentlife.data import ZONE, Span, Student, read_students

_SMALL_HOURS_S = (9 * HOUR_S, 13 * HOUR_S)  # 03:00 to 07:00, from the night's start


class RatedNight(NamedTuple):
    estimated_poor: bool
    share_poor_before: float
    poor: bool


class Duration(NamedTuple):
    """Hours of sleep in one night."""

    reported: float
    detected: float
    longest_lock: float


@dataclass
class Outcome:
    nights: list[RatedNight] = field(default_factory=list)
    durations: list[Duration] = field(default_factory=list)
    summary: Floats | None = None
    poor_sleeper: bool | None = None


def run_all(folder: Path, config: Config) -> list[Outcome]:
    students = read_students(folder)
    if not students:
        raise InputError(f"{folder} holds no sensor data; get a fresh copy of StudentLife")
    progress = tqdm(students.items(), unit=" people", leave=False, disable=None)
    return [run_student(user, student, config) for user, student in progress]


def run_student(user: str, student: Student, config: Config) -> Outcome:
    """Each night is scored by the `quality` that its report held before its rating was given."""
    pipeline, outcome = Pipeline(config), Outcome(poor_sleeper=student.poor_sleeper)
    estimates: dict[date, str | None] = {}
    slept_min: dict[date, int | None] = {}
    earlier: list[bool] = []
    for event in [*student.events, closing_tick(user, student.events[-1]["ts"])]:
        items = [event]
        if event["sensor"] == "rating":
            # A live service would have sent ticks until now.
            items.insert(0, {"user": user, "sensor": "tick", "ts": event["ts"]})
        for report in filter(None, (output.night for output in pipeline.feed_items(items, event["ts"]))):
            night = date.fromisoformat(report["night"])
            slept_min[night] = None if report["incomplete"] else report["asleep_min"]
            if report["rating"] is None:
                estimates[night] = report["quality"]
            elif night in estimates:
                poor = quality.is_poor(report["rating"], {}, report)
                if (estimate := estimates.pop(night)) is not None:
                    share = sum(earlier) / max(len(earlier), 1)
                    outcome.nights.append(RatedNight(estimate == "poor", share, poor))
                earlier.append(poor)
    outcome.durations = [
        Duration(hours, minutes / 60, lock)
        for night, hours in student.hours.items()
        if (minutes := slept_min.get(night)) and (lock := _longest_lock_hours(student.locks, night))
    ]
    nights = pipeline.detection.users[user].nights.diary.nights_until(date.max)
    outcome.summary = sleeper.summarise(nights) if len(nights) >= sleeper.MIN_NIGHTS else None
    return outcome


def _longest_lock_hours(locks: list[Span], night: date) -> float:
    """Of the spans that reach into the small hours. 0 if the phone recorded none."""
    early, late = (night_start(night, ZONE) + offset for offset in _SMALL_HOURS_S)
    return max((end - start for start, end in locks if start < late and end > early), default=0) / HOUR_S
