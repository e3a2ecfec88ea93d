"""The JSON Schema of an event. Events are checked by functions, not types, so a test compares the two."""

from operators.events import MAX_NAME
from operators.events.readings import (
    ACTIVITIES,
    LABELS,
    MAX_ACCELERATION,
    MAX_SAMPLES,
    MAX_TEXT,
    SWITCHES,
)
from operators.timestamps import EARLIEST
from operators.types import Json

NAME: Json = {"type": "string", "minLength": 1, "maxLength": MAX_NAME}


def _number(low: float, high: float, *, nullable: bool = False) -> Json:
    return {"type": ["number", "null"] if nullable else "number", "minimum": low, "maximum": high}


def _time(*besides: object) -> Json:
    text = {"type": "string", "format": "date-time"}
    others = [{"enum": list(besides)}] if besides else []
    return {"anyOf": [text, {"type": "number", "minimum": EARLIEST}, *others]}


def _kind(sensors: str, description: str, needed: Json, optional: Json | None = None) -> Json:
    return {
        "description": description,
        "properties": {"sensor": {"enum": sensors.split()}, **needed, **(optional or {})},
        "required": [*needed] if sensors == "forget" else ["ts", *needed],
    }


def _kinds() -> list[Json]:
    axis = _number(-MAX_ACCELERATION, MAX_ACCELERATION)
    samples = {"type": "array", "items": axis, "minItems": 1, "maxItems": MAX_SAMPLES}
    hertz = {"type": "number", "exclusiveMinimum": 0, "maximum": 10_000}
    text = {"type": "string", "maxLength": MAX_TEXT}
    word = {"type": ["string", "null"], "maxLength": 128}
    contact = {"type": ["string", "integer", "null"], "maxLength": MAX_TEXT}
    switch = {"value": {"enum": [True, False, 0, 1, None]}}

    def level(high: float) -> Json:
        return {"value": _number(0, high, nullable=True)}

    return [
        _kind("accelerometer", "One sample, in m/s².", dict.fromkeys("xyz", axis)),
        _kind(
            "accelerometer", "Arrays of one length, in m/s².", dict.fromkeys("xyz", samples) | {"hz": hertz}
        ),
        _kind(
            "motion",
            "The spread of a short burst, in m/s². Its mean x, y and z go together.",
            {"value": _number(0, MAX_ACCELERATION)},
            dict.fromkeys("xyz", _number(-MAX_ACCELERATION, MAX_ACCELERATION, nullable=True)),
        ),
        _kind(
            "sound", "In dB.", {"value": _number(-1000, 1000)}, {"frequency": _number(0, 1e6, nullable=True)}
        ),
        _kind("location", "In degrees.", {"lat": _number(-90, 90), "lon": _number(-180, 180)}),
        _kind("light", "In lux.", level(1e7)),
        _kind("brightness", "The screen's.", level(1)),
        _kind("battery", "In percent.", level(100)),
        _kind("steps", "A counter that may reset.", level(1e10)),
        _kind(" ".join(sorted(SWITCHES - {"charging"})), "On or off.", switch),
        _kind("charging", "Plugged in or not.", switch, {"plug": word}),
        _kind("activity", "As the phone recognises it.", {"value": {"enum": [*ACTIVITIES, None]}}),
        _kind(
            "wifi", "The network, or false for none.", {"value": {"anyOf": [text, {"enum": [False, None]}]}}
        ),
        _kind("alarm", "The next alarm, or false for none.", {"value": _time(False, None)}),
        _kind(
            "hint",
            "Another detector's probability of sleep.",
            {"value": _number(0, 1) | {"type": ["number", "boolean", "null"]}},
            {"source": word},
        ),
        _kind(
            "call sms",
            "Made or received.",
            {"value": {"enum": ["in", "out"]}},
            {"name": contact, "number": contact},
        ),
        _kind("app", "An app was opened.", {"value": text}, {"category": word}),
        _kind(
            "label",
            "What the person says of now, or of a span of at most 7 days.",
            {"value": {"enum": list(LABELS)}},
            {"from": _time(None), "until": _time(None)},
        ),
        _kind(
            "rating",
            "The last night, from very poor to very good.",
            {"value": _number(1, 5)},
            dict.fromkeys(("disturbances", "sleepiness"), _number(0, 100, nullable=True)),
        ),
        _kind("psqi", "A Pittsburgh Sleep Quality Index score.", {"value": _number(0, 21)}),
        _kind("zone", "An IANA time zone, from now on.", {"value": NAME}),
        _kind("tick", "Time has reached ts.", {}),
        _kind("forget", "Drop all that is held on this person.", {}),
    ]


def event_schema(*, needs_user: bool = True) -> Json:
    """Give the schema. Over HTTP a person's token can stand for the user."""
    return {
        "description": (
            "A reading, feedback or a setting. A time is ISO 8601 with an offset, or an epoch number in "
            "s, ms, µs or ns. A null value means that the sensor is unavailable. Unknown fields are ignored."
        ),
        "type": "object",
        "properties": {
            "user": NAME,
            "device": {"type": ["string", "null"], "maxLength": MAX_NAME},
            "ts": _time(),
            "backfill": {"type": "boolean"},
            "replay": {"type": "boolean"},
        },
        "required": ["user", "sensor"] if needs_user else ["sensor"],
        "oneOf": _kinds(),
    }
