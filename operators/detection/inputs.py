"""What the classifier sees of one window: that window, and the hours before it."""

from math import cos, log, nan, pi, sin
from typing import NamedTuple

import numpy as np

from operators.clock import WINDOWS_A_DAY
from operators.detection.history import AT, History
from operators.types import Features

LOOKBACK = 18
BRIEF_MIN = 6  # of activity within half an hour: a trip to the bathroom, not getting up


class Input(NamedTuple):
    """`start` is the weight before any training, in log odds of sleep; with `sign` 0 it may go either way.

    An input with a `start` is 0 when it has nothing to say. The others are centred on their training mean.
    """

    sign: int
    for_sleep: str
    for_waking: str
    start: float = 0.0


_HOURS = ("usual sleeping hours", "usual waking hours")
INPUTS = {
    "day_cos": Input(0, *_HOURS),
    "day_sin": Input(0, *_HOURS),
    "half_day_sin": Input(0, *_HOURS),
    "motion_lately": Input(-1, "phone still", "phone moving"),
    "sound_lately": Input(-1, "quiet", "noise"),
    "light": Input(-1, "dark", "light"),
    "brightness": Input(-1, "screen dim", "screen bright"),
    "charging": Input(1, "charging", "not charging"),
    # docs/detection.md gives the reason for each starting weight.
    "restless": Input(-1, "", "phone moving", -2.0),
    "untouched": Input(1, "phone not used for a while", "phone used recently", 1.2),
    "use": Input(-1, "", "phone in use", -5.0),
    "glances": Input(-1, "", "screen lit often", -0.7),
    "steps": Input(-1, "", "steps", -3.0),
    "walking": Input(-1, "", "walking", -5.0),
    "travelling": Input(-1, "", "travelling", -8.0),
    "unplugged": Input(-1, "", "unplugged", -1.5),
    "alarm_ahead": Input(1, "alarm set", "", 0.4),
    "alarm_rang": Input(-1, "", "alarm rang", -2.5),
    "dnd": Input(1, "do not disturb", "", 0.6),
    "away": Input(-1, "", "away from home", -1.0),
    "hint": Input(1, "another sensor says asleep", "another sensor says awake", 2.5),
}

_FADING = np.exp(-np.arange(LOOKBACK)[::-1] / np.array([[2.5], [6.0]]))
_LATELY = [AT["sound_rank"], AT["motion_rank"], AT["glances"]]
_ACTIVITY = [
    AT[name] for name in ("hour", "handled", "asleep", "movements", "touches", "use", "walking", "steps")
]
_TYPICAL_GAP_MIN = 45


class Context(NamedTuple):
    inputs: Features
    idle_min: float  # since the phone was last handled, not counting brief stirrings in sleep
    active_min: float  # within the last half hour


def context_at(history: History, index: int) -> Context:
    """An input that the sensors cannot give is left out."""
    block = history.rows[max(0, index + 1 - LOOKBACK) : index + 1].astype(float)
    rows = block[-4:].tolist()
    now = dict(zip(AT, rows[-1], strict=True))
    lately = block[:, _LATELY]
    known, weights = lately == lately, _FADING[:, -len(block) :]
    total = weights @ known
    (sound, _, glances), (_, motion, _) = (
        weights @ np.where(known, lately, 0) / np.where(total > 0.05, total, nan)
    ).tolist()
    idle_min, active_min = _idle_and_active(block[:, _ACTIVITY].tolist())
    angle = (now["hour"] - now["shift"]) * pi / 12
    idle = min(1.3, log((idle_min + 5) / _TYPICAL_GAP_MIN))
    was_charging = rows[-2][AT["charging"]] if len(rows) > 1 else nan
    inputs = {
        "day_cos": cos(angle),
        "day_sin": sin(angle),
        "half_day_sin": sin(2 * angle),
        "motion_lately": 3 * motion,
        "sound_lately": 3 * sound,
        "light": min(now["light"], 2.0),
        "brightness": 3 * now["brightness_rank"],
        "charging": 2 * now["charging"],
        "restless": _ramp(now["motion"], -0.8, 0.0),
        "untouched": idle if now["use"] == now["use"] else nan,
        "use": _ramp(now["use"], 0.05, 0.3),
        "glances": _ramp(glances, 0.5, 2),
        "steps": _ramp(now["steps"], 40, 150),
        "walking": _ramp(now["walking"], 0.1, 0.3),
        "travelling": max(_ramp(now["vehicle"], 0.1, 0.5), _ramp(now["travel"], 0.5, 0.8)),
        "unplugged": _ramp(was_charging - now["charging"], 0, 0.5),
        "alarm_ahead": now["alarm_ahead"],
        "alarm_rang": float(any(row[AT["alarm_rang"]] > 0 for row in rows)),
        "dnd": max(0.0, _beyond_habit(history, index, "dnd", now["dnd"])),
        "away": max(0.0, -_beyond_habit(history, index, "home", now["home"])),
        "hint": 2 * now["hint"] - 1,
    }
    given = {
        name: value for name, value in inputs.items() if value == value and (value or not INPUTS[name].start)
    }
    return Context(given, idle_min, active_min)


def _ramp(value: float, low: float, high: float) -> float:
    """0 up to `low`, and for NaN; 1 from `high` on."""
    return min(1.0, (value - low) / (high - low)) if value > low else 0.0


def _beyond_habit(history: History, index: int, name: str, value: float) -> float:
    """A phone that is always silenced, or away for the week, says nothing by it."""
    if value != value:
        return 0.0
    day = history.column(name, range(max(0, index - WINDOWS_A_DAY), index))
    day = day[day == day]
    usual = 0.3 if name == "dnd" else 0.7
    return value - (float(day.sum()) + 12 * usual) / (len(day) + 12)


def _idle_and_active(rows: list[list[float]]) -> tuple[float, float]:
    # max() passes over a NaN that is not its first argument.
    active = [
        max(0.0, moved, touches, 10 * use, 10 * walking, steps / 40)
        for *_, moved, touches, use, walking, steps in rows
    ]
    idle = 0.0
    for back in reversed(range(len(rows))):
        hour, handled, *_, walking, steps = rows[back]
        if handled == handled or walking > 0.05 or steps > 20:
            asleep_before = back > 0 and rows[back - 1][2] > 0.5
            if not asleep_before or sum(active[max(0, back - 2) : back + 1]) > BRIEF_MIN:
                idle += 10 - handled if handled == handled else 5
                break
        if hour == hour:  # a gap is not stillness
            idle += 10
    return idle, sum(active[-3:])
