"""Reading the snapshots of release 0.1, with all that the person had taught it."""

import zlib
from base64 import b64decode, b64encode
from math import nan

import numpy as np

from operators.clock import MINUTE_S, WINDOW_S
from operators.detection.history import FIELDS, KEPT_FEATURES
from operators.detection.hours import TERMS, time_of_night
from operators.detection.profile import Published
from operators.types import Floats, Json


def upgraded(old: Json) -> Json:
    """A detector's snapshot in today's form. Its stored nights are learned with the next window."""
    default, states, zone = old["default"], old["states"], old["zone"]
    packed = np.frombuffer(zlib.decompress(b64decode(old["history"]["float16"])), "<f2")
    names = old["history"]["columns"]
    columns = dict(zip(names, packed.reshape(len(names), -1), strict=True))
    first = old["history"]["first"]
    end = first + len(columns["hour"]) * WINDOW_S
    nights = range(time_of_night(first, zone)[0], time_of_night(end - 1, zone)[0] + 1) if end else range(0)
    weights, said = default["classifier"], default.get("said", 0.0)
    inherited = {term: weights[term] for term in TERMS if term in weights}
    asleep_min = (end - states["since"]) / MINUTE_S if states["state"] == "asleep" else 0
    return old | {
        "history": {"first": first, "end": end} | _table(columns, asleep_min),
        "labels": {
            # When they came was not stored, so they count toward no agreement.
            "spans": [[round(start), round(until), bool(value), 0] for start, until, value in old["labels"]],
            "marks": [],
        },
        "default": {
            "hours": {"inherited": inherited | {"shift": default["rhythm"]["shift"]}, "sleeps": []},
            "routine": {},
            "classifier": {name: weight for name, weight in weights.items() if name not in inherited},
            "filter": default["filter"],
        },
        "teacher": {
            "night": nights[-1] if nights else 0,
            "due": [[night, 0.0] for night in nights],
            "practised": nights[-1] if nights else 0,
        },
        "published": _published(first, columns["asleep"]),
        "rules": [max(said + 30 * MINUTE_S, default["filter"][2] + 10 * MINUTE_S), said, 0],
        "ahead": old.get("ahead"),
        "bedtime": None,
        "bed": [],
        "forecast": [],
    }


def _table(old: dict[str, Floats], asleep_min: float) -> Json:
    columns = {name: old[name] for name in FIELDS}
    columns["rest"] = np.where(old["rest"] > 0, old["rest"] / 2, old["rest"] * 1.5)  # on today's scale
    columns |= {
        name: values for name, values in old.items() if name in KEPT_FEATURES and not np.isnan(values).all()
    }
    # A sleeper's phone has been at rest since they fell asleep.
    columns["idle_min"] = np.full(len(old["hour"]), nan)
    columns["idle_min"][-1:] = min(asleep_min, 600)
    table = np.array(list(columns.values()), "<f2")
    return {"columns": list(columns), "float16": b64encode(zlib.compress(table.tobytes(), 0)).decode()}


def _published(first: int, asleep: Floats) -> Json:
    published = Published()
    for index in np.flatnonzero(~np.isnan(asleep)).tolist():
        published.add(first + index * WINDOW_S, bool(asleep[index]))
    return published.snapshot()
