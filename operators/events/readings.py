"""What each sensor's reading must look like. A reader returns the `value` and `detail` listed in `kinds`."""

import struct
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from operators.clock import DAY_S, WINDOW_S, zone_info
from operators.errors import EventError
from operators.events.privacy import fold, hashed
from operators.timestamps import parse_time
from operators.types import Json

Content = tuple[Any, Any]
Reader = Callable[[Json], Content]

SAMPLED = frozenset({"accelerometer", "motion", "sound", "location"})
LEVELS = frozenset({"light", "brightness", "battery", "steps", "hint"})
SWITCHES = frozenset({"screen", "locked", "charging", "proximity", "dnd", "home"})
HELD = LEVELS | SWITCHES | {"activity", "wifi", "alarm"}
MOMENTS = frozenset({"call", "sms", "app"})
READINGS = SAMPLED | HELD | MOMENTS
ACTIVITIES = ("still", "tilting", "walking", "running", "cycling", "vehicle", "unknown")
LABELS = ("asleep", "awake", "in_bed")

MAX_SAMPLES = 60_000
MAX_ACCELERATION = 1000.0
MAX_DECIBELS = 1000.0
MAX_LUX = 1e7
MAX_TEXT = 256
MAX_LABEL_SPAN_S = 7 * DAY_S


def _invalid(item: Json, field: str, expected: str) -> EventError:
    return EventError("invalid", f"{item['sensor']} needs {field} to be {expected}")


def _number(item: Json, field: str, low: float, high: float) -> float:
    value = item.get(field)
    if type(value) is float and low <= value <= high:
        return value
    if isinstance(value, float | int) and type(value) is not bool and low <= value <= high:
        return float(value)
    raise _invalid(item, field, f"a number from {low:,.0f} to {high:,.0f}")


def _optional_number(item: Json, field: str, low: float, high: float) -> float | None:
    return None if item.get(field) is None else _number(item, field, low, high)


def _text(item: Json, field: str, longest: int = MAX_TEXT) -> str:
    value = item.get(field)
    if type(value) is str and len(value) <= longest and (longest == MAX_TEXT or value.isprintable()):
        return value
    raise _invalid(item, field, f"text of at most {longest} characters")


def _optional_word(item: Json, field: str) -> str | None:
    return None if item.get(field) is None else _text(item, field, 128)


def _choice(item: Json, choices: tuple[str, ...]) -> str:
    value = item.get("value")
    if type(value) is str and value in choices:
        return value
    raise _invalid(item, "value", f"one of {', '.join(choices)}")


def _unavailable(item: Json) -> bool:
    return item.get("value", 0) is None


def _vector(item: Json) -> tuple[float, float, float]:
    low, high = -MAX_ACCELERATION, MAX_ACCELERATION
    return _number(item, "x", low, high), _number(item, "y", low, high), _number(item, "z", low, high)


@lru_cache(maxsize=256)
def _packer(count: int) -> Callable[..., bytes]:
    return struct.Struct(f"{count}d").pack


def _accelerometer(item: Json) -> Content:
    x, y, z = item.get("x"), item.get("y"), item.get("z")
    if type(x) is not list:
        return _vector(item), None
    count = len(x)
    if type(y) is not list or type(z) is not list or not 0 < count == len(y) == len(z):
        raise _invalid(item, "x, y and z", "arrays of one length, not empty")
    hz = _optional_number(item, "hz", 0, 10_000)
    if not hz:
        raise _invalid(item, "hz", "given, and above 0, with arrays")
    if count > MAX_SAMPLES or count - 1 > hz * 6 * WINDOW_S:
        raise EventError("too_large", f"arrays may hold {MAX_SAMPLES:,} samples and one hour; split them")
    # struct checks the types and converts three times as fast as numpy does.
    pack = _packer(count)
    try:
        samples = np.frombuffer(pack(*x) + pack(*y) + pack(*z))
    except (struct.error, OverflowError):
        raise _invalid(item, "x, y and z", "arrays of numbers") from None
    if not np.vdot(samples, samples) <= 3 * count * MAX_ACCELERATION**2:
        raise _invalid(item, "x, y and z", "between -1,000 and 1,000 m/s²")
    return samples.reshape(3, count), hz


def _motion(item: Json) -> Content:
    return _number(item, "value", 0, MAX_ACCELERATION), None if item.get("x") is None else _vector(item)


def _sound(item: Json) -> Content:
    frequency = _optional_number(item, "frequency", 0, 1e6) if "frequency" in item else None
    return _number(item, "value", -MAX_DECIBELS, MAX_DECIBELS), frequency


def _location(item: Json) -> Content:
    return (fold(_number(item, "lat", -90, 90)), fold(_number(item, "lon", -180, 180))), None


def _level(high: float) -> Reader:
    def read(item: Json) -> Content:
        return None if item.get("value", 0) is None else _number(item, "value", 0.0, high), None

    return read


def _switch(item: Json) -> Content:
    value = item.get("value", "")
    if value is None:
        return None, None
    if isinstance(value, int | float) and value in (0, 1):
        return float(value), None
    raise _invalid(item, "value", "true, false or null")


def _charging(item: Json) -> Content:
    return _switch(item)[0], _optional_word(item, "plug")


def _activity(item: Json) -> Content:
    return None if _unavailable(item) else _choice(item, ACTIVITIES), None


def _wifi(item: Json) -> Content:
    if _unavailable(item) or item.get("value") is False:
        return item["value"], None
    return hashed(item["user"], _text(item, "value")), None


def _alarm(item: Json) -> Content:
    if _unavailable(item) or item.get("value") is False:
        return item["value"], None
    return parse_time(item.get("value"), "the alarm's value"), None


def _hint(item: Json) -> Content:
    value = item.get("value")
    level = (
        None if _unavailable(item) else float(value) if type(value) is bool else _number(item, "value", 0, 1)
    )
    return level, _optional_word(item, "source") or ""


def _contact(item: Json) -> Content:
    who = [
        None if item.get(field) is None else hashed(item["user"], _identifier(item, field))
        for field in ("name", "number")
    ]
    return _choice(item, ("in", "out")), tuple(who)


def _identifier(item: Json, field: str) -> str:
    return str(item[field]) if type(item[field]) is int else _text(item, field)


def _app(item: Json) -> Content:
    return hashed(item["user"], _text(item, "value")), _optional_word(item, "category")


def _label(item: Json) -> Content:
    value = _choice(item, LABELS)
    if item.get("from") is None:
        if item.get("until") is not None:
            raise _invalid(item, "from", "given with until")
        return value, None
    until = item["ts"] if item.get("until") is None else item["until"]
    span = parse_time(item["from"], "from"), parse_time(until, "until")
    # A reversed span may be an am/pm slip, which label cleaning can mend.
    if abs(span[1] - span[0]) > MAX_LABEL_SPAN_S:
        raise _invalid(item, "from and until", "at most 7 days apart")
    return value, span


def _rating(item: Json) -> Content:
    given = {
        name: _number(item, name, 0, 100)
        for name in ("disturbances", "sleepiness")
        if item.get(name) is not None
    }
    return _number(item, "value", 1, 5), given


def _zone(item: Json) -> Content:
    return zone_info(_text(item, "value", 64)).key, None


READERS: dict[str, Reader] = {
    "accelerometer": _accelerometer,
    "motion": _motion,
    "sound": _sound,
    "location": _location,
    "light": _level(MAX_LUX),
    "brightness": _level(1),
    "battery": _level(100),
    "steps": _level(1e10),
    "screen": _switch,
    "locked": _switch,
    "charging": _charging,
    "proximity": _switch,
    "dnd": _switch,
    "home": _switch,
    "activity": _activity,
    "wifi": _wifi,
    "alarm": _alarm,
    "hint": _hint,
    "call": _contact,
    "sms": _contact,
    "app": _app,
    "label": _label,
    "rating": _rating,
    "psqi": lambda item: (_number(item, "value", 0, 21), None),
    "zone": _zone,
    "forget": lambda item: (None, None),
    "tick": lambda item: (item.get("gap") is True or None, None),
}
