"""Telling the pipeline when Home Assistant was down, so that it does not take that for a quiet phone.

The Companion apps keep nothing for later, so what a phone did meanwhile cannot be known.
"""

from collections import deque
from collections.abc import Iterable, Sequence

from operators.clock import WINDOW_S
from operators.types import Json
from streams.home_assistant.catch_up import is_behind
from streams.links.intake import Intake
from streams.service.backend import Backend

from .past import Downtime

# A restart or an update is too short to be mistaken for sleep, and should not leave a hole in the night.
_BRIDGED_S = 2 * WINDOW_S


class IntakeWithGaps(Intake):
    """Puts two ticks among one person's events for each downtime: up to its start, then over it."""

    def __init__(self, backend: Backend, user: str, downtimes: Iterable[Downtime], now: float) -> None:
        super().__init__(backend)
        self._user = user
        missed = downtimes if is_behind(backend, user, now) else ()
        self._downtimes = deque(one for one in missed if one.end - one.start > _BRIDGED_S and one.end <= now)

    async def submit(self, events: Sequence[Json], source: str) -> None:
        marked: list[Json] = []
        for event in events:
            while self._downtimes and event["ts"] >= self._downtimes[0].end:
                start, end = self._downtimes.popleft()
                tick = {"user": self._user, "sensor": "tick", "backfill": event.get("backfill", False)}
                marked += [tick | {"ts": max(start, 1e9)}, tick | {"ts": end, "gap": True}]
            # Within a downtime there are only renewals of what stood before it.
            is_within = self._downtimes and event["ts"] > self._downtimes[0].start
            if not is_within or event["sensor"] == "zone":
                marked.append(event)
        await super().submit(marked, source)
