"""What the classifier sees of one window."""

from math import log
from typing import NamedTuple

from operators.detection.routine import HINT_LOG_RATIO, SIGNS
from operators.types import Features


class Input(NamedTuple):
    """`start` is the weight before any training, in log odds of sleep, and `sign` the side that it must keep.

    An input with a `start` is 0 when it has nothing to say. The others are centred on their training mean.
    """

    sign: int
    for_sleep: str
    for_waking: str
    start: float = 0.0


# docs/detection.md gives the reason for each starting weight.
INPUTS = {
    "hours": Input(1, "usual sleeping hours", "usual waking hours", 0.8),
    # The routine.
    "charging": Input(1, "charging", "not charging", 0.5),
    "dnd": Input(1, "do not disturb", "do not disturb off", 0.5),
    "dark": Input(1, "dark", "light", 0.5),
    "home": Input(1, "at home", "away from home", 0.5),
    "alarm_ahead": Input(1, "alarm set", "", 0.3),
    "hint": Input(1, "another sensor says asleep", "another sensor says awake", 2.5),
    "broken": Input(-1, "", "the night's routine ended", -5.0),
    "unready": Input(-1, "", "the night's routine has not begun", -4.0),
    "plugged": Input(1, "just plugged in", "unplugged", 0.6),
    # Levels.
    "motion_lately": Input(-1, "phone still", "phone moving"),
    "sound_lately": Input(-1, "quiet", "noise"),
    "light": Input(-1, "dark", "light"),
    "brightness": Input(-1, "screen dim", "screen bright"),
    # Signs of a person, and the time since the last.
    "untouched": Input(1, "phone not used for a while", "phone used recently", 1.0),
    "still": Input(1, "no steps for a while", "steps a short while ago", 0.3),
    "restless": Input(-1, "", "phone moving", -2.0),
    "use": Input(-1, "", "phone in use", -5.0),
    "lit": Input(-1, "", "screen on", -4.0),
    "glances": Input(-1, "", "screen lit often", -0.7),
    "steps": Input(-1, "", "steps", -3.0),
    "walking": Input(-1, "", "walking", -5.0),
    "travelling": Input(-1, "", "travelling", -8.0),
    "alarm_rang": Input(-1, "", "alarm rang", -2.5),
    "flat": Input(-1, "", "battery flat away from home", -8.0),
}
INPUT_OF_SIGN = {name: name for name in SIGNS} | {"light": "dark", "wifi": "home"}

_TYPICAL_GAP_MIN = 45
_MOST_FROM_HABITS = 5.0  # they all begin at bedtime, so the fourth says little that the first three did not
_MOST_FROM_HINTS = 1.3
_STIRRING = 0.3  # what activity counts for while it may be only a trip to the bathroom
_FORGIVEN_HABITS = 1.1
_DOZED_OFF_MIN = 200, 360
_OVERSLEPT_H = 7.7, 8.5  # of `slept_h`, which fades: about 12 and 15 hours on end
_FLAT_PERCENT = 5
_LEVELS = (
    ("motion_lately", "motion_lately", 3),
    ("sound_lately", "sound_lately", 3),
    ("brightness_rank", "brightness", 3),
)


def inputs_of(features: Features, log_ratios: Features) -> Features:
    """From a window with what `recent` adds, and its routine's evidence. What says nothing is left out."""
    get = features.get
    on_battery = get("charging", 0) < 0.5
    # A screen that nobody touches may have stuck. Only the charger makes that likelier than a film.
    lit = ramp(get("screen", 0) - get("use", 0), 0.5, 1) if on_battery else 0.0
    # A dead phone shows no sign of life. That is no reason to wake someone who was seen to fall asleep.
    flat = on_battery and get("battery", 100) <= _FLAT_PERCENT and get("home", get("wifi", 1)) < 0.5
    activity = _STIRRING if features["stirred"] else 1
    inputs = {
        "hours": _hours(features),
        "unready": _unready(features),
        **_routine(log_ratios),
        "broken": ramp(features["broken"], 1.1, 1.6),
        "plugged": features["plugged"],
        "restless": activity * ramp(get("motion", -3), -0.8, 0),
        "use": activity * ramp(get("use", 0), 0.05, 0.3),
        "lit": lit,
        "glances": ramp(get("glances_lately", 0), 0.5, 2),
        "steps": activity * ramp(log(1 + get("steps", 0)), 1.5, 5),
        "walking": activity * ramp(get("walking", 0), 0.1, 0.3),
        "travelling": max(ramp(get("vehicle", 0), 0.1, 0.5), ramp(get("travel", 0), 0.5, 0.8)),
        "alarm_rang": ramp(features["alarm_lately"], 0.2, 0.5),
        "flat": float(flat and not features["was_asleep"]),
    }
    idle = min(1.5, log((features["idle_min"] + 5) / _TYPICAL_GAP_MIN))
    if "use" in features:
        inputs["untouched"] = min(idle, 0) if lit else idle
    elif "steps" in features:
        inputs["still"] = idle
    elif "walking" in features:  # it misses most short walks
        inputs["still"] = idle / 2
    inputs = {name: value for name, value in inputs.items() if value}
    if "light" in features:
        inputs["light"] = min(features["light"], 2.0)
    for source, name, scale in _LEVELS:
        if source in features:
            inputs[name] = scale * features[source]
    return inputs


def _hours(features: Features) -> float:
    """The hour alone does not end a lie-in, while the person's habits hold and its length is believable."""
    usual = features["usual"]
    if usual < 0 and features["was_asleep"]:
        return usual * (1 - ramp(features["kept"], 0.3, 1.5) * (1 - ramp(features["slept_h"], *_OVERSLEPT_H)))
    return usual


def _unready(features: Features) -> float:
    """Anyone may forget one habit at bedtime. With two missing they are up, unless idle for very long."""
    if features["was_asleep"]:
        return 0.0
    forgiven = _FORGIVEN_HABITS + ramp(features["idle_min"], *_DOZED_OFF_MIN)
    return min(max(features["missed"] - forgiven, 0), 2)


def _routine(log_ratios: Features) -> Features:
    inputs, hints, kept = {}, 0.0, 0.0
    for sign, log_ratio in log_ratios.items():
        if sign in INPUT_OF_SIGN:
            inputs[INPUT_OF_SIGN[sign]] = log_ratio
            kept += max(log_ratio, 0)
        else:
            hints += log_ratio / HINT_LOG_RATIO
    if kept > _MOST_FROM_HABITS:
        inputs = {name: min(value, value * _MOST_FROM_HABITS / kept) for name, value in inputs.items()}
    inputs["hint"] = max(-_MOST_FROM_HINTS, min(_MOST_FROM_HINTS, hints))
    return inputs


def ramp(value: float, low: float, high: float) -> float:
    """0 up to `low`, and 1 from `high` on."""
    return 0.0 if value <= low else 1.0 if value >= high else (value - low) / (high - low)
