"""Window boundaries and local time. Nothing here reads the wall clock."""

from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from operators.errors import EventError
from operators.types import Json

MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86_400
WINDOW_S = 600
GRACE_S = 30
WINDOWS_A_DAY = DAY_S // WINDOW_S
NIGHT_STARTS_AT_HOUR = 18
DEFAULT_ZONE = "UTC"


def window_start(ts: float) -> int:
    return int(ts // WINDOW_S) * WINDOW_S


def closing_tick(user: str, newest_ts: float) -> Json:
    """The tick that closes the window holding a user's newest reading."""
    return {"user": user, "sensor": "tick", "ts": float(window_start(newest_ts) + WINDOW_S + GRACE_S)}


@lru_cache(maxsize=1024)
def zone_info(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise EventError("invalid", "unknown time zone; use an IANA name such as Europe/Berlin") from None


def local_time(ts: float, zone: str) -> datetime:
    return datetime.fromtimestamp(ts, zone_info(zone))


def night_of(ts: float, zone: str) -> date:
    """The date of the evening that starts the night, 18:00 to 18:00 local time, holding `ts`.

    >>> night_of(1766275200, "Europe/Berlin")  # 01:00 on the 21st
    datetime.date(2025, 12, 20)
    """
    return (local_time(ts, zone).replace(tzinfo=None) - timedelta(hours=NIGHT_STARTS_AT_HOUR)).date()


def night_start(night: date, zone: str) -> float:
    return datetime.combine(night, time(NIGHT_STARTS_AT_HOUR), zone_info(zone)).timestamp()
