"""Reading the loosely typed values that apps send."""

import math

STANDARD_GRAVITY = 9.80665
ACTIVITIES = {
    "still": "still",
    "stationary": "still",
    "tilting": "tilting",
    "walking": "walking",
    "on_foot": "walking",
    "running": "running",
    "cycling": "cycling",
    "on_bicycle": "cycling",
    "automotive": "vehicle",
    "in_vehicle": "vehicle",
    "vehicle": "vehicle",
    "unknown": "unknown",
}


def number(value: object) -> float | None:
    """A finite number, whether written as one or as text; otherwise None.

    >>> number("3.5"), number("NaN"), number(True)
    (3.5, None, None)
    """
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        result = float(value)
    except (ValueError, OverflowError):
        return None
    return result if math.isfinite(result) else None


def word(value: object) -> str:
    """One spelling for Android's `not_charging` and iOS's `Not Charging`."""
    return str(value).strip().lower().replace(" ", "_")
