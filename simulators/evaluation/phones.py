"""Cutting a rich recording down to what a poorer phone would have sent."""

from collections.abc import Callable, Iterable, Iterator

from operators.clock import MINUTE_S
from operators.events.readings import READINGS
from operators.timestamps import parse_time
from operators.types import Json

_UPDATE_S = 15 * MINUTE_S
_SENT = ("charging", "battery", "wifi", "home", "steps", "activity")
_WALKING_ABOVE = 1.2  # m/s² of motion


def as_iphone(events: Iterable[Json]) -> Iterator[Json]:
    """Charger, battery, place, steps and activity, all at once every 15 minutes. Feedback passes unchanged.

    >>> moving = [{"user": "ann", "sensor": "motion", "ts": 1766275200 + s, "value": 2.0} for s in (0, 60)]
    >>> list(as_iphone(moving))
    [{'user': 'ann', 'sensor': 'activity', 'ts': 1766275200.0, 'value': 'walking'}]
    """
    held: dict[str, dict[str, object]] = {}
    updated: dict[str, float] = {}
    for event in events:
        user, sensor = event.get("user", ""), event.get("sensor")
        if sensor not in READINGS:
            yield event
            continue
        values, ts = held.setdefault(user, {}), parse_time(event["ts"])
        if sensor == "motion":
            values["activity"] = "walking" if event["value"] > _WALKING_ABOVE else "still"
        elif sensor in _SENT:
            values[sensor] = event.get("value")
        if ts // _UPDATE_S > updated.get(user, 0):
            updated[user] = ts // _UPDATE_S
            yield from (
                {"user": user, "sensor": name, "ts": ts, "value": value} for name, value in values.items()
            )


CUTS: dict[str, Callable[[Iterable[Json]], Iterator[Json]]] = {"iphone": as_iphone}
