"""Teaching the models, a night at a time, from labels where there are any and otherwise from hindsight.

A label only marks its night. The work is done with the next window, so a thousand labels are learned once.
"""

from math import isnan

import numpy as np
from numpy.typing import NDArray

from operators.clock import DAY_S, HOUR_S, MINUTE_S, WINDOW_S
from operators.detection import hindsight
from operators.detection.default_model import DefaultModel
from operators.detection.history import KEPT_WINDOWS, History
from operators.detection.hours import KEPT_NIGHTS, Sleep, hour_of, moment_of, time_of_night
from operators.detection.label_cleaning import too_sparse
from operators.detection.labels import MARGIN_S, Labels
from operators.detection.routine import Lesson
from operators.model import Model
from operators.types import Floats, Json

_NIGHT_HOURS = -6, 18
_AROUND_S = 6 * HOUR_S  # how far a night's sleep may reach outside it
_UNSURE_S = 30 * MINUTE_S  # around the ends of a sleep that was only seen
_LOOK_AGAIN_S = 3 * HOUR_S
_ACTIVE_SLEEP = -0.6  # a mean restfulness below which a labelled sleep is not believed
_STATED_REST = 1.5
_LONGEST_ALARM_DELAY_H = 2
_HINDSIGHT_EVERY = 5  # windows; neighbours say much the same
_HINDSIGHT_WEIGHT = 0.5


class Teacher:
    def __init__(self, history: History, labels: Labels, default: DefaultModel, model: Model | None) -> None:
        self.history, self.labels, self.default, self.model = history, labels, default, model
        self.night = 0  # of the newest window
        self.due: dict[int, float] = {}  # nights to learn, and from when
        self.practised = 0  # the last night from whose hindsight the classifier has learned

    def changed(self, start: float, end: float, zone: str) -> None:
        """Labels or late readings changed what is known of this span."""
        first, last = (time_of_night(ts, zone)[0] for ts in (start - MARGIN_S, end + MARGIN_S))
        self.due.update(dict.fromkeys(range(first, last + 1), 0.0))
        if len(self.due) > 4 * KEPT_NIGHTS:
            self.due = dict(sorted(self.due.items())[-3 * KEPT_NIGHTS :])

    def window(self, start: int, night: int, zone: str) -> None:
        """Learn what is due, before this window is decided."""
        if night != self.night:
            if self.night:
                self.due[self.night] = 0.0
            self.night = night
        if self.due:
            self.learn(start, zone)
        if self.labels.spans and self.labels.spans[-1].end > start:  # a label that came before its windows
            for span in self.labels.between(start, start + WINDOW_S)[-1:]:
                self.due.setdefault(night, span.end)

    def learn(self, now: float, zone: str) -> None:
        nights = sorted(night for night, due in self.due.items() if due <= now)
        for night in nights:
            del self.due[night]
            self._learn_night(night, zone)
        if nights:
            self.labels.forget_old(self.history.end)

    def _learn_night(self, night: int, zone: str) -> None:
        begins, ends = (moment_of(night, hour, zone) for hour in _NIGHT_HOURS)
        own = self.history.span(begins, ends)
        usable = bool(own) and not too_sparse(self.history.columns(own).get("coverage", np.empty(0)))
        if usable:
            self._learn_stated(begins, ends)
        sleep = self.labels.main_sleep(begins, ends)
        known = self.default.hours.sleeps.get(night)
        if usable and begins >= self.history.end - KEPT_WINDOWS * WINDOW_S:
            self._learn_seen(night, self.history.span(begins - _AROUND_S, ends + _AROUND_S), sleep, zone)
        elif sleep:
            asleep, woke = (hour_of(ts, night, zone) for ts in sleep)
            self.default.hours.learn(night, Sleep(asleep, woke, True, known.alarm if known else None))
        elif known and known.labelled and self.labels.between(begins, ends):
            self.default.hours.learn(night, None)

    def _learn_stated(self, begins: float, ends: float) -> None:
        """Teach the windows whose label is new or has changed, each once."""
        if not self.labels.between(begins, ends):
            return
        lessons = {}
        for start in _shuffled(self.history.span(begins, ends)):
            truth = self.labels.truth(start)
            if truth is not None and (row := self.history.get(start)) and row.label != truth:
                lessons[start] = row.label = truth
                self.history.put(row)
                self._practise(start, truth, 1.0)
        if lessons and self.model:
            self.model.learn(dict(sorted(lessons.items())))

    def _learn_seen(self, night: int, span: range, stated: tuple[int, int] | None, zone: str) -> None:
        """Learn from a night whose windows are still stored."""
        columns, starts = self.history.columns(span), np.array(span)
        labelled = self._believed(stated, columns["rest"], starts)
        is_over = night < self.night
        if not labelled and not is_over:
            return
        seen = self._find(night, span, columns, labelled == stated, zone)
        # A label may cover only part of a night, as "I'm awake" does at a feed.
        if labelled and seen and seen[0] < labelled[1] and labelled[0] < seen[1]:
            is_whole = seen[0] > labelled[0] - MARGIN_S and seen[1] < labelled[1] + MARGIN_S
            labelled = labelled if is_whole else None
        sleep = labelled or seen
        if not labelled and sleep and sleep[1] > self.history.end - HOUR_S:
            self.due[night] = self.history.end + _LOOK_AGAIN_S  # it may still be going on
            return
        if sleep is None:
            self.default.hours.learn(night, None)
            self.default.routine.learn(night, None)
            return
        asleep, awake = _lesson(sleep, bool(labelled), columns, starts)
        if is_over and night > self.practised:
            self.practised = night
            self._practise_unlabelled(starts, asleep, awake, columns["label"], sleep if labelled else None)
        self.default.routine.learn(night, Lesson(columns, asleep, awake))
        fell, woke = (hour_of(ts, night, zone) for ts in sleep)
        alarm = _alarm(columns, starts[asleep], span, sleep[1])
        self.default.hours.learn(
            night, Sleep(fell, woke, bool(labelled), alarm and hour_of(alarm, night, zone))
        )

    @staticmethod
    def _believed(sleep: tuple[int, int] | None, rest: Floats, starts: Floats) -> tuple[int, int] | None:
        """A sleep through which the phone was in use has the wrong date, zone or owner."""
        if sleep is None:
            return None
        inside = rest[(starts >= sleep[0]) & (starts < sleep[1]) & ~np.isnan(rest)]
        return None if inside.size and inside.mean() < _ACTIVE_SLEEP else sleep

    def _find(
        self, night: int, span: range, columns: dict[str, Floats], with_labels: bool, zone: str
    ) -> tuple[float, float] | None:
        rest, label = columns["rest"], columns["label"]
        if with_labels:
            rest = np.where(np.isnan(label), rest, _STATED_REST * (2 * label - 1))
        first_hour = hour_of(span.start, night, zone)
        found = hindsight.main_sleep(rest, first_hour, _NIGHT_HOURS)
        return found and (
            span.start + (found[0] - first_hour) * HOUR_S,
            span.start + (found[1] - first_hour) * HOUR_S,
        )

    def _practise_unlabelled(
        self,
        starts: NDArray[np.int_],
        asleep: NDArray[np.bool_],
        awake: NDArray[np.bool_],
        label: Floats,
        stated: tuple[float, float] | None,
    ) -> None:
        open_ = (asleep | awake) & np.isnan(label)
        sleeping = set(starts[asleep].tolist())
        for count, start in enumerate(_shuffled(starts[open_].tolist())):
            if stated and stated[0] - MARGIN_S <= start < stated[1] + MARGIN_S:
                self._practise(start, start in sleeping, 1.0)
            elif count % _HINDSIGHT_EVERY == 0:
                self._practise(start, start in sleeping, _HINDSIGHT_WEIGHT)

    def _practise(self, start: int, asleep: bool, weight: float) -> None:
        row = self.history.get(start)
        if row and "usual" in row.features:  # release 0.1 stored less
            self.default.classifier.learn(self.default.inputs(row), asleep, weight)

    def snapshot(self) -> Json:
        return {"night": self.night, "due": sorted(self.due.items()), "practised": self.practised}

    def restore(self, state: Json) -> None:
        self.night, self.due, self.practised = state["night"], dict(state["due"]), state["practised"]


def _lesson(
    sleep: tuple[float, float], labelled: bool, columns: dict[str, Floats], starts: NDArray[np.int_]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which windows of the day around a sleep were surely asleep, and which surely awake."""
    off = np.abs(starts + WINDOW_S / 2 - sum(sleep) / 2)
    half, unsure = (sleep[1] - sleep[0]) / 2, 0 if labelled else _UNSURE_S
    label, made = columns["label"], ~np.isnan(columns["hour"])
    asleep = (off < half - unsure) & made & (label != 0) & (columns["rest"] > _ACTIVE_SLEEP)
    # Sleep that was published further away may have been a nap.
    napping = (columns["asleep"] == 1) & (off > half + MARGIN_S * labelled) & (label != 0)
    awake = (off > half + unsure) & (off < DAY_S / 2) & made & (label != 1) & ~napping
    return asleep, awake


def _alarm(columns: dict[str, Floats], asleep: NDArray[np.int_], span: range, woke: float) -> float | None:
    """The alarm that was set early in a sleep, if it had to do with its end."""
    if "alarm_in" not in columns or not asleep.size:
        return None
    start = int(asleep[0])
    minutes = float(columns["alarm_in"][span.index(start)])
    alarm = start + WINDOW_S + minutes * MINUTE_S
    return None if isnan(minutes) or abs(woke - alarm) > _LONGEST_ALARM_DELAY_H * HOUR_S else alarm


def _shuffled(starts: range | list[int]) -> list[int]:
    """In time order, the last hours of a day would undo the first."""
    return sorted(starts, key=lambda start: start // WINDOW_S * 0.618034 % 1)
