"""The product in outline. Every runner uses these same two stages.

    events ──> Windowing ──> messages ──> Detection ──> states, windows and nights
                   └─> rejections

`Windowing` (in `windowing/`) checks each event, keeps each user's clock, closes ten-minute windows and
notices signs of waking. `Detection` (in `detection/`) classifies each window, filters the answers, changes
the state, learns from labels and reports nights. Neither reads a clock, so the same events always give the
same output.
"""

from collections.abc import Iterable

from operators.config import Config
from operators.detection.stage import Detection
from operators.messages import Message
from operators.outputs import Output
from operators.records import Profile
from operators.stage import STATE_VERSION, PerUser
from operators.windowing.stage import Counts, Windowing

__all__ = ["STATE_VERSION", "Counts", "Detection", "PerUser", "Pipeline", "Windowing", "profile"]


class Pipeline:
    """Both stages in one process.

    >>> pipeline, midnight = Pipeline(), 1766275200
    >>> on = {"user": "ann", "sensor": "screen", "ts": midnight, "value": True}
    >>> tick = {"user": "ann", "sensor": "tick", "ts": midnight + 120}
    >>> [(out.record["state"], out.record["ts"]) for out in pipeline.feed_items([on, tick], arrival=midnight)]
    [('awake', '2025-12-21T00:01:30Z')]
    """

    def __init__(self, config: Config | None = None) -> None:
        self.windowing = Windowing(config)
        self.detection = Detection(config)

    def feed(self, record: bytes, arrival: float) -> list[Output]:
        """Take one JSON record: an event or an array of them. Bad ones come back as rejections."""
        results = self.windowing.feed(record, arrival)
        return self._detect(results) if results else []

    def feed_items(self, items: Iterable[object], arrival: float) -> list[Output]:
        """Take events that are already decoded."""
        results = self.windowing.feed_items(items, arrival)
        return self._detect(results) if results else []

    def profile(self, user: str) -> Profile | None:
        return profile(self.windowing, self.detection, user)

    def _detect(self, results: list[Message | Output]) -> list[Output]:
        outputs = []
        for result in results:
            outputs += [result] if isinstance(result, Output) else self.detection.feed(result)
        return outputs


def profile(windowing: Windowing, detection: Detection, user: str) -> Profile | None:
    """Which of a person's sensors are heard, and what has been learned of them. None for a stranger."""
    if user not in windowing.users and user not in detection.users:
        return None
    return {"user": user, "sensors": windowing.sensors(user), **detection.learned(user)}
