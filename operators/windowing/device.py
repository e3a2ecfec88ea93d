"""What one phone has said lately, and what that shows about a window or about waking."""

from __future__ import annotations

from array import array
from base64 import b64decode, b64encode
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple
from zlib import crc32

from operators.clock import GRACE_S, HOUR_S, MINUTE_S, WINDOW_S
from operators.errors import EventError
from operators.events.kinds import SensorReading
from operators.events.readings import LEVELS, READERS
from operators.timestamps import LATEST
from operators.types import Features, Json
from operators.windowing import held_values as tracks
from operators.windowing.held_features import (
    HINT_PREFIX,
    ON_FOOT,
    ON_FOOT_LASTS_S,
    held_features,
    use_features,
)
from operators.windowing.held_values import Track
from operators.windowing.phone_use import STEPS_ADD_UP_S, Lit, lit_stretches, steps_taken, sustained_use
from operators.windowing.samples import MOVED, Samples

MAX_SOURCES = 8
REMEMBERED_READINGS = 512
STREAM_SILENT_S = 2 * HOUR_S
CHANGES_SILENT_S = 12 * HOUR_S

# A lit screen that nobody touches has stuck, or plays to a sleeper. Off the charger that is rarer.
_UNTOUCHED_S = 50 * MINUTE_S
_UNTOUCHED_ON_BATTERY_S = 2 * HOUR_S
_STIR_COUNTS_LESS_S = 30 * MINUTE_S  # a reader moves the phone often, a sleeper now and then
_STRIDE = 1.5  # m/s² of motion; walking gives 2 to 4
_SHOWS_A_HAND = frozenset({"screen", "locked", "activity", "steps", "brightness"})
_SENSOR_NUMBER = {sensor: number for number, sensor in enumerate(READERS)}
_SLOT_S = {sensor: 30 if sensor in LEVELS else 1 for sensor in READERS}
_NUMBERS = ("heard", "sampled", "touched", "revived", "striding_since", "strode", "walking_since", "woke")


class Waking(NamedTuple):
    ts: float
    since: float
    reason: str
    until: float = LATEST  # the latest that the activity can have gone on


@dataclass(slots=True)
class Device:
    samples: Samples = field(default_factory=Samples)
    tracks: dict[str, Track] = field(default_factory=dict)
    touches: list[float] = field(default_factory=list)  # the latest sign of a hand, for each recent minute
    newest: dict[str, float] = field(default_factory=dict)  # by sensor
    fingerprints: array[int] = field(default_factory=lambda: array("I"))
    waking: Waking | None = None  # what follows unless a reading says otherwise first
    heard: float = 0.0
    sampled: float = 0.0
    touched: float = 0.0
    revived: float = 0.0  # when a stuck screen was last touched again
    striding_since: float = 0.0
    strode: float = 0.0
    walking_since: float = 0.0
    woke: float = 0.0

    @property
    def streams(self) -> bool:
        return self.sampled > 0 and self.heard - self.sampled < STREAM_SILENT_S

    @property
    def silent_at(self) -> float:
        return self.heard + (STREAM_SILENT_S if self.streams else CHANGES_SILENT_S)

    def is_repeat(self, event: SensorReading) -> bool:
        """Also remembers the event. Numbers hash alike in every process; text does not, hence the CRC."""
        sensor, ts, value = event.sensor, event.ts, event.value
        if type(value) is tuple or (type(value) is float and event.detail is None):
            content: object = value
        elif sensor == "accelerometer":
            content = value.size, value.item(0), value.item(-1)
        else:
            content = crc32(repr((value, event.detail)).encode())
        fingerprint = hash((_SENSOR_NUMBER[sensor], ts, content)) & 0xFFFF_FFFF
        seen = self.fingerprints
        if ts > self.newest.get(sensor, 0.0):
            self.newest[sensor] = ts
        elif array("I", [fingerprint]).tobytes() in seen.tobytes() and fingerprint in seen:
            return True
        seen.append(fingerprint)
        if len(seen) > 4 * REMEMBERED_READINGS:
            del seen[: 2 * REMEMBERED_READINGS]
        return False

    def check_source(self, source: str, ts: float) -> None:
        """Make room for a hint's source, if one has gone quiet."""
        sources = [name for name in self.tracks if name.startswith(HINT_PREFIX)]
        if len(sources) >= MAX_SOURCES and HINT_PREFIX + source not in sources:
            quietest = min(sources, key=lambda name: self.tracks[name][-1][0])
            if ts - self.tracks[quietest][-1][0] < CHANGES_SILENT_S:
                raise EventError("too_many", f"a device may have {MAX_SOURCES} hint sources at a time")
            del self.tracks[quietest]

    def add(self, event: SensorReading, wake_after_s: float) -> bool:
        """Take a reading that lies within one minute. Returns whether `waking` may have changed."""
        sensor, ts, value = event.sensor, event.ts, event.value
        if sensor == "accelerometer":
            if event.detail is None:
                motion = self.samples.add_sample(ts, value)
            else:
                motion = self.samples.add_array(ts, value)
            return motion > MOVED and self._moved(event, motion, 15, wake_after_s)
        if sensor == "motion":
            self.samples.add_burst(ts, value, event.detail)
            return value > MOVED and self._moved(event, value, 75, wake_after_s)
        if sensor == "sound":
            self.samples.add_sound(ts, value)
        elif sensor == "location":
            self.samples.add_place(ts, *value)
        elif sensor in ("call", "sms", "app"):
            if value != "in":
                self._touch(ts)
                self._foresee(wake_after_s)
                return True
        else:
            return self.hold(event, wake_after_s)
        return False

    def hold(self, event: SensorReading, wake_after_s: float) -> bool:
        sensor, ts, value = event.sensor, event.ts, event.value
        if sensor == "steps" and value in (None, tracks.value_at(self.tracks.get(sensor, []), ts)):
            return False  # an outage or an echo must not make steps that were held back look fresh
        name = HINT_PREFIX + event.detail if sensor == "hint" else sensor
        track = self.tracks.get(name)
        if track is None:
            track = self.tracks[name] = []
        if sensor not in _SHOWS_A_HAND or (track and track[-1][1] == value and ts >= track[-1][0]):
            tracks.record(track, ts, value, _SLOT_S[sensor])
            return False
        before = next((old for when, old in reversed(track) if old is not None and when <= ts), None)
        if sensor == "activity" and before and value == before and ts >= track[-1][0]:
            while track[-1][1] is None:  # back unchanged from an outage, which renews no stale walk
                track.pop()
        else:
            tracks.record(track, ts, value, _SLOT_S[sensor])
        if sensor in ("screen", "locked"):
            if value is not None and value != before:
                self._keep_fresh(ts, revive=True)
        elif sensor == "activity":
            on_foot = track[-1][1] in ON_FOOT
            self.walking_since = (self.walking_since or track[-1][0]) if on_foot else 0.0
            if value == "tilting":
                self._stir(ts)
        elif before is not None and value is not None and value != before:
            if sensor == "brightness":
                self._keep_fresh(ts)
                return False
            self._stir(ts)
            steps = steps_taken(track, ts - STEPS_ADD_UP_S, inf, fresh_only=True)
            if steps >= wake_after_s:  # at one step a second
                return self._wake_now(ts, ts - min(steps, STEPS_ADD_UP_S))
        self._foresee(wake_after_s)
        return True

    def _moved(
        self, event: SensorReading, motion: float, longest_pause_s: float, wake_after_s: float
    ) -> bool:
        self._stir(event.end)
        if motion < _STRIDE or event.end <= self.strode:
            return False
        if event.ts - self.strode > longest_pause_s:
            self.striding_since = event.ts
        self.strode = event.end
        return self.strode - self.striding_since >= wake_after_s and self._wake_now(
            self.strode, self.striding_since
        )

    def _wake_now(self, ts: float, since: float) -> bool:
        # Once a window is enough: a long walk shows in the window's features.
        if ts - self.woke < WINDOW_S:
            return False
        self.waking = Waking(ts, since, "walking", ts)
        return True

    def _touch(self, ts: float) -> None:
        self._keep_fresh(ts, revive=True)
        minute = ts // MINUTE_S
        same = [touch for touch in self.touches if touch // MINUTE_S == minute]
        self.touches = [touch for touch in self.touches if touch // MINUTE_S != minute] + [max([ts, *same])]

    def _stir(self, ts: float) -> None:
        """Movement keeps a lit screen counting as use for a while, but cannot revive a stuck one."""
        if ts - _STIR_COUNTS_LESS_S > self.touched and ts <= self._stuck_at():
            self.touched = ts - _STIR_COUNTS_LESS_S

    def _keep_fresh(self, ts: float, *, revive: bool = False) -> None:
        if ts <= self.touched:
            return
        if ts - self.touched > _UNTOUCHED_S and ts > self._stuck_at():
            if not revive:
                return
            self.revived = ts if self.touched else 0.0
        self.touched = ts

    def _stuck_at(self) -> float:
        charging = self.tracks.get("charging")
        on_battery = bool(charging) and charging is not None and charging[-1][1] == 0
        return self.touched + (_UNTOUCHED_ON_BATTERY_S if on_battery else _UNTOUCHED_S)

    def _lit(self, until: float) -> list[Lit]:
        screen, locked = self.tracks.get("screen", []), self.tracks.get("locked", [])
        until = min(until, self._stuck_at())
        return lit_stretches(screen, locked, self.revived, until) if until > self.revived else []

    def _foresee(self, wake_after_s: float) -> None:
        uses = [lit for lit in self._lit(inf) if lit.is_use]
        began, reached = sustained_use(uses, wake_after_s)
        coming = [Waking(reached, began, "phone in use", uses[-1].end)] if uses else []
        if since := self.walking_since:
            coming.append(Waking(since + wake_after_s, since, "walking", since + ON_FOOT_LASTS_S))
        self.waking = min((waking for waking in coming if self.woke < waking.ts < inf), default=None)

    def take_waking(self, now: float, wake_after_s: float) -> Json | None:
        """None if late readings told of something that has long been over."""
        assert self.waking is not None
        waking = self.waking._replace(ts=max(self.waking.ts, now))
        current = waking.until > now - WINDOW_S
        self.woke = waking.ts
        self._foresee(wake_after_s)
        return {"ts": waking.ts, "since": waking.since, "reason": waking.reason} if current else None

    def summarise(self, start: int) -> tuple[Features, Features]:
        """The window's features, and the share of it for which each averaged one is known."""
        end = start + WINDOW_S
        features, known = held_features(self.tracks, start)
        features |= self.samples.summarise(start)
        touches = [touch for touch in self.touches if start <= touch < end]
        if touches:
            features["touches"] = len(touches)
        if "screen" in features or "locked" in features:
            stretches = self._lit(end + GRACE_S)
            features |= use_features(stretches, start)
            # A screen that merely stays on is not a hand on the phone.
            ends = [min(lit.end, self.touched) for lit in stretches if lit.is_use]
            touches += [min(ts, end) for ts in ends if ts >= start and features["use"]]
            if stretches and stretches[-1].end >= end + GRACE_S:
                features["busy"] = 1
        if touches:
            features["handled"] = max(features.get("handled", 0), (max(touches) - start) / MINUTE_S)
        return features, known

    def forget_before(self, ts: int) -> None:
        self.samples.forget_before(ts)
        self.touches = [touch for touch in self.touches if touch >= ts]
        for name, track in self.tracks.items():
            # These are judged by runs of readings, which may straddle two windows.
            looks_back = name in ("screen", "locked", "steps", "alarm")
            tracks.forget_before(track, ts - WINDOW_S if looks_back else ts, 2 if name == "steps" else 1)
        del self.fingerprints[:-REMEMBERED_READINGS]

    def snapshot(self) -> Json:
        return {
            "samples": self.samples.snapshot(),
            "tracks": self.tracks,
            "touches": self.touches,
            "newest": self.newest,
            "fingerprints": b64encode(self.fingerprints).decode(),
            "waking": self.waking and list(self.waking),
        } | {name: getattr(self, name) for name in _NUMBERS}

    @classmethod
    def restored(cls, state: Json) -> Device:
        rebuilt: dict[str, Any] = {
            "samples": Samples.restored(state["samples"]),
            "fingerprints": array("I", b64decode(state["fingerprints"])),
            "waking": state["waking"] and Waking(*state["waking"]),
        }
        return cls(**(state | rebuilt))
