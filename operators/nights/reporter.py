"""Decides when a night is reported, and when again."""

import zlib
from collections.abc import Iterable
from datetime import date, timedelta
from typing import cast

import orjson

from operators.clock import DAY_S, HOUR_S, WINDOW_S, night_of, night_start
from operators.config import Config
from operators.nights import quality, sleeper
from operators.nights.diary import Diary
from operators.nights.report import draft
from operators.nights.timeline import Label, Look
from operators.records import NightRecord
from operators.types import Json

_AWAKE_BEFORE_REPORT_S = 3 * WINDOW_S
_REVISABLE_NIGHTS = 3  # before the current one; older windows are no longer stored
_LABELS_KEPT_S = (_REVISABLE_NIGHTS + 2) * DAY_S
_MOST_ANSWERS = 24  # between two windows
_MAX_LABELS = 64
_MAX_WAKINGS = 24
_MAX_ZONES = 16
_ONE_DAY = timedelta(days=1)


class NightReporter:
    """One person's reports. Each method that takes `look` returns the night records to publish.

    A window costs a few comparisons. `look` is called only half an hour after a waking, when a
    night ends, and after feedback or late data.
    """

    def __init__(self, user: str, config: Config) -> None:
        self.user = user
        self.diary = Diary(sleeper.model_in(config.prior))
        self.now = 0.0  # end of the newest window
        self.asleep = False
        self.last_asleep = 0.0
        self.due: float | None = None
        self.night_ends = 0.0
        self.stale: set[date] = set()
        self.answers = 0  # to feedback, since the last window
        self.zones: list[tuple[float, str]] = []
        self.labels: list[Label] = []
        self.wakings: list[float] = []
        self.ratings: dict[date, tuple[float, Json]] = {}
        self.published: dict[date, tuple[int, int]] = {}  # revision and checksum

    def window(self, start: float, asleep: bool, zone: str, look: Look) -> list[NightRecord]:
        """Take a decided window, with the state as it was published."""
        previous, self.now, self.asleep = self.now, float(start + WINDOW_S), asleep
        self.answers = 0
        if asleep:
            self.last_asleep, self.due = self.now, self.now + _AWAKE_BEFORE_REPORT_S
        if self.now > self.night_ends or zone != self.zones[-1][1]:
            self._turn_night(start, previous, zone)
        if self.due is not None and self.now >= self.due:
            self._end_sleep()
        return self._revise(look) if self.stale else []

    def waking(self, since: float) -> None:
        """A sleeper woke between two windows, which times the waking better than a window can."""
        self.wakings = [*self.wakings, since][-_MAX_WAKINGS:]

    def silence(self, zone: str, look: Look) -> list[NightRecord]:
        """The phone has gone silent: report what was seen, since no window may follow."""
        self.asleep = False
        if self.due is not None:
            self._end_sleep()
        return self._revise(look)

    def amend(self, start: float, zone: str) -> None:
        """Late data changed a window. It comes in bursts, so the revision waits for the next window."""
        self.stale.update(night for night in self._nights(start, start) if night in self.published)

    def label(self, label: Label, zone: str) -> None:
        """Take a label, for `answer` or the next window to report."""
        if label.end < self.now - _LABELS_KEPT_S:
            return
        if not self.zones:
            self.zones = [(0.0, zone)]
        self.labels = [*(old for old in self.labels if not label.replaces(old)), label][-_MAX_LABELS:]
        if self.now:
            nights = self._nights(label.start, label.end)
            self.stale.update(night for night in nights if label.value == "asleep" or night in self.published)

    def answer(self, look: Look) -> list[NightRecord]:
        """The revisions that feedback has caused. After a flood of it, the rest wait for the next window."""
        if not self.stale or self.answers >= _MOST_ANSWERS:
            return []
        self.answers += 1
        return self._revise(look)

    def rating(self, ts: float, value: float, items: Json, zone: str, look: Look) -> list[NightRecord]:
        night = self._last_night(ts, zone)
        self.ratings[night] = (value, dict(items))
        for old in sorted(self.ratings)[: -_REVISABLE_NIGHTS - 2]:
            del self.ratings[old]
        if night in self.published:
            self.stale.add(night)
        return self.answer(look)

    def psqi(self, ts: float, score: float, zone: str, look: Look) -> list[NightRecord]:
        self.diary.psqi = (night_of(ts, zone).toordinal(), score)
        self.stale.update(sorted(self.published)[-1:])
        return self.answer(look)

    def adopt(self, records: list[NightRecord], look: Look) -> None:
        """Take these as the last revisions published, whatever was worked out here since the snapshot."""
        revisions = {date.fromisoformat(record["night"]): record["revision"] for record in records}
        current = self._night_at(self.now - WINDOW_S) if self.now else None
        for night in sorted(revisions)[-_REVISABLE_NIGHTS - 1 :]:
            is_revisable = current is not None and (current - night).days <= _REVISABLE_NIGHTS
            if is_revisable and current and night not in self.published:
                self._report(night, night < current, look)  # so that only news revises it
            if is_revisable or current is None:
                self.published[night] = revisions[night], self.published.get(night, (0, 0))[1]
        for night in self.published.keys() - revisions.keys():
            if current and (current - night).days <= 1:
                del self.published[night]
                self.stale.add(night)

    def _last_night(self, ts: float, zone: str) -> date:
        """The night that a rating given at `ts` is about."""
        night = night_of(ts, zone)
        begins = night_start(night, zone)
        if ts < begins + 6 * HOUR_S:
            return night - _ONE_DAY
        if night in self.published or self.last_asleep > begins + 6 * HOUR_S:
            return night
        # No sleep was seen yet: either it was missed, or this person sleeps by day and has not been to bed.
        sleeps_later = ts < begins + 10 * HOUR_S or ts - 18 * HOUR_S < self.last_asleep < begins
        return night - _ONE_DAY if sleeps_later else night

    def _zone_at(self, ts: float) -> str:
        return next((zone for since, zone in reversed(self.zones) if since <= ts), self.zones[0][1])

    def _night_at(self, ts: float) -> date:
        return night_of(ts, self._zone_at(ts))

    def _nights(self, start: float, end: float) -> Iterable[date]:
        """The nights whose sleep may touch a span."""
        if not self.zones:
            return []
        first, last = self._night_at(start - DAY_S / 4), self._night_at(end + DAY_S / 4)
        return [first + days * _ONE_DAY for days in range((last - first).days + 1)]

    def _turn_night(self, start: float, previous: float, zone: str) -> None:
        if not self.zones or zone != self.zones[-1][1]:
            self.zones = [*self.zones, (float(start), zone)][-_MAX_ZONES:]
        self.night_ends = night_start(night_of(start, zone) + _ONE_DAY, zone)
        if previous:
            self.stale.add(self._night_at(previous - WINDOW_S))
        self.labels = [label for label in self.labels if label.end > start - _LABELS_KEPT_S]
        self.published = dict(sorted(self.published.items())[-_REVISABLE_NIGHTS - 3 :])

    def _end_sleep(self) -> None:
        self.due = None
        self.stale.update({self._night_at(self.last_asleep - DAY_S / 3), self._night_at(self.last_asleep)})

    def _revise(self, look: Look) -> list[NightRecord]:
        nights, self.stale = sorted(self.stale), set()
        if not nights or not self.now:
            return []
        current = self._night_at(self.now - WINDOW_S)
        reports = (
            self._report(night, night < current, look)
            for night in nights
            if -1 <= (current - night).days <= _REVISABLE_NIGHTS
        )
        return [report for report in reports if report is not None]

    def _report(self, night: date, is_over: bool, look: Look) -> NightRecord | None:
        found = draft(
            night, look, self.labels, self.wakings, self._zone_at, self.now if self.asleep else None
        )
        if found is None:
            return None
        # The main sleep may be still to come, or under way.
        if found.sleep is None and night not in self.published and (self.asleep or not is_over):
            return None
        fields = found.fields
        rating, items = self.ratings.get(night, (None, {}))
        usable = None if fields["incomplete"] else found.sleep
        self.diary.note(
            night,
            None if usable is None else quality.traits_of(usable, fields["zone"]),
            None if rating is None else quality.is_poor(rating, items, fields),
        )
        fields |= {"rating": rating, **self.diary.quality(night), "sleeper": self.diary.sleeper(night)}
        revision, checksum = self.published.get(night, (0, None))
        if checksum == (new_checksum := zlib.crc32(orjson.dumps(fields))):
            return None
        self.published[night] = (revision + 1, new_checksum)
        heading = {"v": 1, "user": self.user, "night": night.isoformat(), "revision": revision + 1}
        return cast(NightRecord, heading | fields)

    def snapshot(self) -> Json:
        return {
            "clock": [self.now, self.asleep, self.last_asleep, self.due, self.night_ends],
            "stale": sorted(night.isoformat() for night in self.stale),
            "answers": self.answers,
            "zones": [list(zone) for zone in self.zones],
            "labels": [list(label) for label in self.labels],
            "wakings": list(self.wakings),
            "ratings": {str(night): [value, dict(items)] for night, (value, items) in self.ratings.items()},
            "published": {str(night): list(mark) for night, mark in self.published.items()},
            "diary": self.diary.snapshot(),
        }

    def restore(self, state: Json) -> None:
        self.now, self.asleep, self.last_asleep, self.due, self.night_ends = state["clock"]
        self.stale = set(map(date.fromisoformat, state["stale"]))
        self.answers = state.get("answers", 0)
        self.zones = [tuple(zone) for zone in state["zones"]]
        self.labels = [Label(*label) for label in state["labels"]]
        self.wakings = list(state["wakings"])
        self.ratings = {date.fromisoformat(night): tuple(said) for night, said in state["ratings"].items()}
        self.published = {
            date.fromisoformat(night): tuple(mark) for night, mark in state["published"].items()
        }
        self.diary.restore(state["diary"])
