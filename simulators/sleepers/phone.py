"""What a simulated phone reports of the scenes around it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from operators.types import Json
from operators.windowing.samples import GRAVITY
from simulators.sleepers.scenes import Scene

_APPS = ("mail", "news", "chat", "browser", "reader")


@dataclass(frozen=True)
class Phone:
    """A device and its quirks.

    `sampled` adds motion and sound each minute to the sensors that report changes; with
    `accelerometer_hz` the motion comes as raw samples. `without` names sensors that it lacks.
    With an `app`, "android" or "iphone", it sends only what that Companion app would, and as late.
    """

    device: str = "phone"
    sampled: bool = True
    accelerometer_hz: float = 0.0
    motion_gain: float = 1.0
    sound_offset_db: float = 0.0
    without: tuple[str, ...] = ()
    app: str | None = None


PHONES = {
    "full": Phone(),
    "changes": Phone(sampled=False, without=("light", "proximity")),
    "raw": Phone(accelerometer_hz=10.0),
    "android": Phone(sampled=False, app="android"),
    "iphone": Phone(sampled=False, app="iphone"),
}


class Sensing:
    """One phone's memory of what it last reported."""

    def __init__(self, user: str, phone: Phone, random: Random) -> None:
        self.user = user
        self.phone = phone
        self.random = random
        self.reported: dict[str, Any] = {}
        self.battery = 70.0
        self.steps = 0.0

    def events(self, scenes: Iterable[Scene]) -> Iterator[Json]:
        """Every reading of consecutive scenes, in order of time."""
        for scene in scenes:
            yield from self._changes(scene.start, self._held_values(scene))
            tilt = self.random.uniform(0.5, 1.5) if scene.motion > 0.15 else 0.0
            now = scene.start
            while now < scene.end:
                until = min(scene.end, now // 60 * 60 + 60)
                if self.phone.sampled and now % 60 == 0:
                    yield from self._samples(now, scene, tilt)
                if scene.touching and (now == scene.start or now % 180 == 0):
                    yield from self._event("app", now, value=self.random.choice(_APPS))
                yield from self._changes(until, self._counters(scene, (until - now) / 60))
                now = until

    def _held_values(self, scene: Scene) -> Json:
        return {
            "screen": scene.screen,
            "locked": scene.locked,
            "charging": scene.charging,
            "proximity": scene.pocketed,
            "dnd": scene.dnd,
            "home": scene.home,
            "activity": scene.activity,
            "light": round(scene.lux * self.random.uniform(0.8, 1.2)),
            "alarm": scene.alarm or False,
        }

    def _counters(self, scene: Scene, minutes: float) -> Json:
        percent_per_min = 0.8 if scene.charging else -0.15 if scene.screen else -0.04
        self.battery = max(3.0, min(100.0, self.battery + percent_per_min * minutes))
        self.steps += scene.steps_per_min * minutes
        return {"battery": round(self.battery), "steps": round(self.steps)}

    def _changes(self, ts: float, values: Json) -> Iterator[Json]:
        for sensor, value in values.items():
            if self.reported.get(sensor) != value:
                self.reported[sensor] = value
                yield from self._event(sensor, ts, value=value)

    def _samples(self, ts: float, scene: Scene, tilt: float) -> Iterator[Json]:
        motion = scene.motion * self.phone.motion_gain * self.random.lognormvariate(0, 0.25)
        y, z = GRAVITY * math.sin(tilt), GRAVITY * math.cos(tilt)
        if hz := self.phone.accelerometer_hz:
            noise = np.random.default_rng(self.random.getrandbits(32))
            axes = noise.normal([[0.0], [y], [z]], motion, (3, round(hz * 60))).round(3).tolist()
            yield from self._event("accelerometer", ts, hz=hz, x=axes[0], y=axes[1], z=axes[2])
        else:
            yield from self._event(
                "motion",
                ts,
                value=round(motion, 4),
                x=0.0,
                y=round(y, 2),
                z=round(z, 2),
            )
        spread_db = 1.0 if scene.asleep else 5.0
        sound_db = self.random.gauss(scene.sound_db + self.phone.sound_offset_db, spread_db)
        yield from self._event("sound", ts, value=round(sound_db, 1))

    def _event(self, sensor: str, ts: float, **reading: Any) -> Iterator[Json]:
        if sensor not in self.phone.without:
            yield {
                "user": self.user,
                "device": self.phone.device,
                "sensor": sensor,
                "ts": ts,
                **reading,
            }
