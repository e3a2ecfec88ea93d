"""What a window remembers of those before it. Each figure follows from the previous window's alone."""

from operators.clock import HOUR_S, MINUTE_S, WINDOW_S
from operators.types import Features

TWO_HABITS = 1.5  # allowing for a weak habit, and for one that ended a little before the other

_BRIEF_MIN = 6  # of activity: a trip to the bathroom, not getting up
_WINDOW_MIN = WINDOW_S / MINUTE_S
_LONGEST_IDLE_MIN = 600
_STEPS_A_MINUTE = 40  # indoors, with pauses
# What is left after a window.
_ACTIVITY_LASTS, _ALARM_LASTS, _BREAK_LASTS, _PLUGGING_LASTS, _SLEEP_LASTS = 0.65, 0.75, 0.8, 0.8, 0.985
_AVERAGED = (
    ("motion_rank", "motion_lately", 0.17),
    ("sound_rank", "sound_lately", 0.33),
    ("glances", "glances_lately", 0.33),
)


def active_min(features: Features) -> float:
    """For about how many minutes of the window someone was plainly up."""
    get = features.get
    # An activity lingers until the phone next reports, so a step counter has the last word on walking.
    shares = max(get("use", 0), 0 if "steps" in features else get("walking", 0), get("vehicle", 0))
    return max(
        get("movements", 0), get("touches", 0), shares * _WINDOW_MIN, get("steps", 0) / _STEPS_A_MINUTE
    )


def remembered(now: Features, earlier: Features, was_asleep: bool) -> Features:
    """`earlier` is the window before, with what this added to it. It is empty after a gap."""
    get, last = now.get, earlier.get
    active = active_min(now) + _ACTIVITY_LASTS * last("active_min", 0)
    # How many habits have just ended. Two at once, such as the bed emptying and a lamp, take a person.
    broken = now["undone"] - last("undone", now["undone"]) + _BREAK_LASTS * last("broken", 0)
    plugged = now["charging"] - earlier["charging"] if "charging" in now and "charging" in earlier else 0
    # In the depth of someone's night, a short spell of activity does not mean that they are up.
    stirred = was_asleep and active <= _BRIEF_MIN and (now["usual"] > 1 or now["kept"] > 0.7)
    idle = _WINDOW_MIN / 2 if broken > TWO_HABITS else None if stirred else _idle_within(now)
    added = {
        "active_min": min(active, 60),
        "idle_min": min(last("idle_min", 0) + _WINDOW_MIN, _LONGEST_IDLE_MIN) if idle is None else idle,
        "alarm_lately": max(get("alarm_rang", 0), _ALARM_LASTS * last("alarm_lately", 0)),
        "broken": max(0, broken),
        "plugged": max(-1, min(1, plugged + _PLUGGING_LASTS * last("plugged", 0))),
        "slept_h": _SLEEP_LASTS * last("slept_h", 0) + was_asleep * WINDOW_S / HOUR_S,
        "was_asleep": float(was_asleep),
        "stirred": float(stirred),
    }
    for source, name, share in _AVERAGED:
        if source in now:
            old = earlier.get(name, now[source])
            added[name] = old + share * (now[source] - old)
    return added


def _idle_within(features: Features) -> float | None:
    """Minutes from the last sign of a person to the window's end, or None if it holds no such sign."""
    if "handled" in features:
        return _WINDOW_MIN - features["handled"]
    moved = (
        features.get("steps", 0) > 0 or features.get("walking", 0) > 0.05 or features.get("vehicle", 0) > 0.05
    )
    return _WINDOW_MIN / 2 if moved else None
