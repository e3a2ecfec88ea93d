"""Times as events write them, and as outputs do."""

from datetime import UTC, datetime

from operators.errors import EventError

EARLIEST = 946_684_800.0  # 2000: an earlier time is an unset clock or a relative one
LATEST = 4_102_444_800.0  # 2100


def parse_time(value: object, field: str = "ts") -> float:
    """Epoch seconds from ISO 8601 with an offset, or from an epoch number in s, ms, µs or ns.

    >>> parse_time("2025-12-21T01:00:00+01:00") == parse_time(1766275200000000000) == 1766275200
    True
    """
    if type(value) is int and 1e9 < value < 4e9:
        return float(value)
    if isinstance(value, str):
        seconds = _from_text(value, field)
    elif isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e20:
        size = abs(value)
        seconds = value / (1 if size < 1e11 else 1000 if size < 1e14 else 10**6 if size < 1e17 else 10**9)
    else:
        raise EventError("invalid", f"{field} must be ISO 8601 with an offset, or an epoch number")
    if not EARLIEST <= seconds < LATEST:
        raise EventError(
            "invalid", f"{field} is not between the years 2000 and 2100; check the sender's clock"
        )
    return seconds


def _from_text(text: str, field: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise EventError("invalid", f"{field} must be ISO 8601 with an offset, or an epoch number") from None
    if moment.tzinfo is None:
        raise EventError("invalid", f"{field} has no UTC offset; end it with Z or one such as +01:00")
    return moment.timestamp()


def iso(ts: float) -> str:
    """
    >>> iso(1766275200.4)
    '2025-12-21T00:00:00Z'
    """
    return datetime.fromtimestamp(int(ts), UTC).isoformat()[:19] + "Z"
