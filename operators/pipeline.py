"""The two stages, for any number of users. Every runner uses these same objects."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import orjson

from operators import methods
from operators.config import Config
from operators.detection.detector import Detector
from operators.detection.prior import Prior
from operators.errors import EventError, InputError
from operators.events import Event, decode, parse
from operators.events.readings import READINGS
from operators.messages import MESSAGE_VERSION, Message
from operators.model import Stateful
from operators.outputs import Output, rejection
from operators.records import Profile
from operators.windowing.windower import Windower

STATE_VERSION = 1

PerUser = TypeVar("PerUser", Windower, Detector)


@dataclass(slots=True)
class Counts:
    accepted: int = 0  # late ones too, but not ticks
    late: int = 0
    rejected: Counter[str] = field(default_factory=Counter)
    heard: float = 0.0  # when the newest accepted event arrived


class _Stage(ABC, Generic[PerUser]):
    def __init__(self, config: Config | None = None) -> None:
        self.config = config or Config()
        self.method = None if self.config.model == "default" else methods.load(self.config.model)
        self.users: dict[str, PerUser] = {}
        self.changed: set[str] = set()  # for the runner to checkpoint, and to clear

    @abstractmethod
    def _new(self, user: str) -> PerUser: ...

    @abstractmethod
    def _method_part(self, operator: PerUser) -> Stateful | None: ...

    def snapshot(self, user: str) -> bytes | None:
        operator = self.users.get(user)
        if operator is None:
            return None
        part = self._method_part(operator)
        state = {"v": STATE_VERSION, "model": self.config.model, "state": operator.snapshot()}
        return orjson.dumps(state | {"method": part and part.snapshot()})

    def restore(self, user: str, snapshot: bytes) -> None:
        """After a change of `--model`, the new method starts afresh and everything else is kept."""
        stored = orjson.loads(snapshot)
        if stored["v"] > STATE_VERSION:
            raise InputError("the stored state was written by a newer sleepstream; upgrade to read it")
        operator = self._new(user)
        operator.restore(stored["state"])
        if stored["model"] == self.config.model and (part := self._method_part(operator)):
            part.restore(stored["method"])
        self.users[user] = operator

    def drop(self, user: str) -> None:
        self.users.pop(user, None)
        self.changed.discard(user)


class Windowing(_Stage[Windower]):
    """Stage one. It returns messages for stage two, which are dicts, and rejections, which are Outputs."""

    def __init__(self, config: Config | None = None) -> None:
        super().__init__(config)
        self.counts = Counts()

    def feed(self, record: bytes, arrival: float) -> list[Message | Output]:
        try:
            items = decode(record)
        except EventError as error:
            self.counts.rejected[error.code] += 1
            return [rejection(error, record)]
        return self.feed_items(items, arrival)

    def feed_items(self, items: Iterable[object], arrival: float) -> list[Message | Output]:
        out: list[Any] = []
        counts = self.counts
        for item in items:
            try:
                event = parse(item, arrival)
                if event.sensor in READINGS:
                    windower = self.users.get(event.user) or self._add(event.user)
                    if windower.read(event, arrival, out):
                        counts.late += 1
                    self.changed.add(event.user)
                else:
                    self._control(event, out)
                    if event.sensor == "tick":
                        continue
                counts.accepted += 1
                counts.heard = arrival
            except EventError as error:
                counts.rejected[error.code] += 1
                out.append(rejection(error, item))
        return out

    def _control(self, event: Event, out: list[Any]) -> None:
        user = event.user
        if event.sensor == "forget":
            self.users.pop(user, None)
            out.append({"v": MESSAGE_VERSION, "user": user, "type": "forget"})
        elif event.sensor != "tick":
            (self.users.get(user) or self._add(user)).forward(event, out)
        elif user in self.users:
            self.users[user].tick(event, out)
        else:
            return  # a tick must not bring back someone who was forgotten
        self.changed.add(user)

    def _add(self, user: str) -> Windower:
        return self.users.setdefault(user, self._new(user))

    def _new(self, user: str) -> Windower:
        extractor = self.method and self.method.extractor
        return Windower(user, self.config, extractor() if extractor else None)

    def _method_part(self, operator: Windower) -> Stateful | None:
        return operator.extractor


class Detection(_Stage[Detector]):
    """Stage two."""

    def __init__(self, config: Config | None = None) -> None:
        super().__init__(config)
        self.prior = Prior.shipped() if self.config.prior is None else Prior.from_json(self.config.prior)

    def feed(self, message: Message) -> list[Output]:
        if message["v"] > MESSAGE_VERSION:
            raise InputError("a message was written by a newer sleepstream; upgrade this worker to read it")
        user = message["user"]
        self.changed.add(user)
        if message["type"] == "forget":
            self.users.pop(user, None)
            return [Output("state", user, None), Output("windows", user, None), Output("nights", user, None)]
        if user not in self.users:
            self.users[user] = self._new(user)
        return self.users[user].feed(message)

    def _new(self, user: str) -> Detector:
        return Detector(
            user, self.config, self.prior, self.method.model(self.config) if self.method else None
        )

    def _method_part(self, operator: Detector) -> Stateful | None:
        return operator.model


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
        return self._detect(self.windowing.feed_items(items, arrival))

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
    devices = windowing.users[user].devices if user in windowing.users else {}
    learned = (detection.users.get(user) or detection._new(user)).profile()
    return {
        "user": user,
        "sensors": {name: dict(device.newest) for name, device in devices.items()},
        **learned,
    }
