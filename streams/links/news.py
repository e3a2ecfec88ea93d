"""The one test of whether a change is still news, for MQTT, webhooks and Home Assistant alike."""

from operators.clock import MINUTE_S
from operators.events import parse_time

STALE_AFTER_S = 30 * MINUTE_S
"""Long enough for a phone that uploads every 15 minutes and misses a turn."""


def is_stale(decided: str, now: float, *, replay: bool) -> bool:
    """Whether acting `now` on what was decided at that time would be acting on the past.

    A replay keeps its own clock, and is played to subscribers whatever its date.

    >>> is_stale("2025-12-20T23:00:00Z", now=1766304000.0, replay=False)
    True
    """
    return not replay and now - parse_time(decided) > STALE_AFTER_S
