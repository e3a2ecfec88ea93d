"""Sleep as Android's webhook and MQTT events, as hints."""

from operators.types import Json
from streams.adapters import PayloadError
from streams.adapters.values import number

SOURCE = "sleep_as_android"

# How strongly each event suggests sleep. They are another detector's guesses, so none is 0 or 1.
HINTS = {
    "sleep_tracking_started": 0.5,
    "sleep_tracking_resumed": 0.5,
    "not_awake": 0.9,
    "light_sleep": 0.9,
    "deep_sleep": 0.95,
    "rem": 0.95,
    "sound_event_snore": 0.9,
    "awake": 0.1,
    "sleep_tracking_paused": 0.1,
    "sleep_tracking_stopped": 0.05,
    "alarm_alert_dismiss": 0.05,
}


def hint_for_event_type(event_type: str) -> float | None:
    """Home Assistant's own integration for the app drops the start of some names.

    >>> hint_for_event_type("rem"), hint_for_event_type("stopped"), hint_for_event_type("cough")
    (0.95, 0.05, None)
    """
    names = (start + event_type for start in ("", "sleep_tracking_", "sound_event_", "alarm_"))
    return next((HINTS[name] for name in names if name in HINTS), None)


def events(user: str, body: object, arrival: float) -> list[Json]:
    """The events in a decoded message, which carries no time of its own. Raises `PayloadError`.

    >>> [(event["sensor"], event["value"]) for event in events("ann", {"event": "rem"}, 1766275200.0)]
    [('hint', 0.95)]
    """
    if not isinstance(body, dict) or not isinstance(body.get("event"), str):
        raise PayloadError('not a Sleep as Android message: expected a JSON object with an "event" name')
    common = {"user": user, "device": SOURCE, "ts": arrival}
    if body["event"] in HINTS:
        return [{**common, "sensor": "hint", "value": HINTS[body["event"]], "source": SOURCE}]
    if body["event"] == "alarm_rescheduled":
        milliseconds = number(body.get("value1"))
        return [{**common, "sensor": "alarm", "value": milliseconds / 1000 if milliseconds else False}]
    return []
