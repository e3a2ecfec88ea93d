"""Whether a whole household is asleep."""

from collections.abc import Iterable


def everyone_asleep(states_at_home: Iterable[str]) -> bool | None:
    """None when that cannot be told. One person who may be awake is enough to withhold True.

    >>> everyone_asleep([]), everyone_asleep(["asleep"]), everyone_asleep(["asleep", "unknown"])
    (False, True, None)
    """
    states = set(states_at_home)
    if not states or "awake" in states:
        return False
    return True if states == {"asleep"} else None
