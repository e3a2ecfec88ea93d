"""What a window remembers of those before it. Each figure follows from the previous window's alone."""

from operators.clock import MINUTE_S, WINDOW_S
from operators.types import Features

BRIEF_MIN = 6  # of activity: a trip to the bathroom, not getting up

_WINDOW_MIN = WINDOW_S / MINUTE_S
_LONGEST_IDLE_MIN = 600
_STEPS_A_MINUTE = 40  # indoors, with pauses
# What is left after a window: of activity, of an alarm, and of the habits that were being kept.
_ACTIVITY_LASTS, _ALARM_LASTS, _HABITS_LAST = 0.65, 0.75, 0.7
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


def remembered(now: Features, missed: float, earlier: Features, was_asleep: bool) -> Features:
    """`missed` is how many of the person's habits the window lacks. `earlier` is empty after a gap."""
    active = active_min(now) + _ACTIVITY_LASTS * earlier.get("active_min", 0)
    # How many habits have just ended. Two at once, such as the bed emptying and a lamp, take a person.
    broken = max(0, missed - earlier.get("missed", missed) + _HABITS_LAST * earlier.get("broken", 0))
    added = {
        "active_min": min(active, 60),
        "alarm_lately": max(now.get("alarm_rang", 0), _ALARM_LASTS * earlier.get("alarm_lately", 0)),
        "missed": missed,
        "broken": broken,
        "was_asleep": float(was_asleep),
    }
    idle = _idle_within(now)
    if idle is None or only_stirred(added):
        idle = min(earlier.get("idle_min", 0) + _WINDOW_MIN, _LONGEST_IDLE_MIN)
    added["idle_min"] = idle
    for source, name, share in _AVERAGED:
        if source in now:
            old = earlier.get(name, now[source])
            added[name] = old + share * (now[source] - old)
    return added


def only_stirred(features: Features) -> bool:
    """Whether the person was asleep, and has since done no more than a sleeper may."""
    return bool(features["was_asleep"]) and features["active_min"] <= BRIEF_MIN


def _idle_within(features: Features) -> float | None:
    """Minutes from the last sign of a person to the window's end, or None if it holds no such sign."""
    if "handled" in features:
        return _WINDOW_MIN - features["handled"]
    moved = (
        features.get("steps", 0) > 0 or features.get("walking", 0) > 0.05 or features.get("vehicle", 0) > 0.05
    )
    return _WINDOW_MIN / 2 if moved else None
