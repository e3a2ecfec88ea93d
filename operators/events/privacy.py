"""Removing names and places from events. Doing it twice changes nothing more."""

import re
from hashlib import blake2b

from operators.types import Json

FOLD_DEGREES = 0.02

_HASH = re.compile(r"#[0-9a-f]{8}")
_COMMON_FIELDS = ("user", "device", "sensor", "ts")
_FIELDS = {
    "accelerometer": ("x", "y", "z", "hz"),
    "motion": ("value", "x", "y", "z"),
    "sound": ("value", "frequency"),
    "location": ("lat", "lon"),
    "charging": ("value", "plug"),
    "hint": ("value", "source"),
    "call": ("value", "name", "number"),
    "sms": ("value", "name", "number"),
    "app": ("value", "category"),
    "label": ("value", "from", "until"),
    "rating": ("value", "disturbances", "sleepiness"),
    "forget": (),
    "tick": (),
}
_NAME_FIELDS = {"wifi": ("value",), "app": ("value",), "call": ("name", "number"), "sms": ("name", "number")}


def hashed(user: str, name: str) -> str:
    """Short on purpose: it tells one user's names apart, and many phone numbers share each value."""
    if _HASH.fullmatch(name):
        return name
    return "#" + blake2b(f"{user}\0{name}".encode(errors="replace"), digest_size=4).hexdigest()


def fold(degrees: float) -> float:
    """A coordinate within a grid cell of about 2 km, without saying which cell."""
    return round(degrees % FOLD_DEGREES, 6) % FOLD_DEGREES


def scrub(item: Json) -> Json:
    """A valid event with the same effect, and with no name, place or unknown field.

    >>> scrub({"user": "ann", "sensor": "location", "ts": 1766275200, "lat": 52.5163, "lon": 13.3777, "a": 1})
    {'user': 'ann', 'sensor': 'location', 'ts': 1766275200, 'lat': 0.0163, 'lon': 0.0177}
    """
    sensor = item["sensor"]
    kept = {field: item[field] for field in _COMMON_FIELDS + _FIELDS.get(sensor, ("value",)) if field in item}
    for mark in ("backfill", "replay", "gap"):
        if item.get(mark) is True:
            kept[mark] = True
    if sensor == "location":
        kept["lat"], kept["lon"] = fold(kept["lat"]), fold(kept["lon"])
    elif sensor in ("accelerometer", "motion") and type(kept.get("x")) is not list:
        # Fields that validation did not read could hold anything.
        for field in ("hz",) if kept.get("x") is not None else ("x", "y", "z"):
            kept.pop(field, None)
    for field in _NAME_FIELDS.get(sensor, ()):
        if type(kept.get(field)) in (str, int):
            kept[field] = hashed(item["user"], str(kept[field]))
    return kept
