"""What a `--model` other than the default supplies. One Extractor and one Model exist per user."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from operators.config import Config
from operators.events.kinds import SensorReading
from operators.types import Features, Floats, Json


class Window(NamedTuple):
    """A closed 10-minute window. Starts rise, but skip while the user is `unknown`."""

    start: int
    hour: float  # local time of day at its middle
    weekday: int  # local; Monday is 0
    features: Features
    extra: Json  # what the method's own Extractor returned
    in_bed: bool | None = None  # as the default model sees it
    gone_to_bed: bool = False  # the person said so, and has not got up since


class Verdict(NamedTuple):
    """A model's own answer. The rules for changing state decide whether it is published."""

    asleep: bool
    probability: float  # of sleep, after any filter
    classifier: float  # before it
    because: list[str]


class Stateful(Protocol):
    def snapshot(self) -> Json:
        """A detached copy, bounded in size, that orjson can write."""

    def restore(self, state: Json) -> None:
        """Turn a new object into one that behaves exactly as the one that gave the snapshot."""


class Extractor(Stateful, Protocol):
    """Stage one: gathers the features that only this method needs."""

    def add(self, event: SensorReading) -> None:
        """Take a reading that lies within one minute, perhaps the next window's. Only held ones come late."""

    def close(self, start: int) -> Json:
        """Summarise the window at `start`, and forget what no later window needs."""


class Model(Stateful, Protocol):
    """Stage two: decides each window."""

    def decide(self, window: Window) -> Verdict | None:
        """Look only backwards. None lets the default model answer."""

    def learn(self, labels: dict[int, bool]) -> None:
        """Take what the person said of windows of the last four days, by start. One may come again."""

    def hindsight(self, starts: list[int]) -> Floats | None:
        """Probability of sleep for these windows of the last four days, using later ones too.

        NaN for a window, or None for all, lets the default model answer.
        """

    def movements(self, starts: list[int]) -> Floats | None:
        """The minutes with movement in these windows, for night reports. NaN or None as in `hindsight`."""


@dataclass(frozen=True)
class Method:
    model: Callable[[Config], Model]
    extractor: Callable[[], Extractor] | None = None
