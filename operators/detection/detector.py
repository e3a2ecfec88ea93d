"""Stage two for one user: decides each window, announces changes, learns from labels and reports nights."""

from collections.abc import Sequence
from math import isnan
from typing import assert_never

import numpy as np

from operators.clock import DAY_S, DEFAULT_ZONE, WINDOW_S, local_time, night_of, night_start, window_start
from operators.config import Config
from operators.detection.amending import amended
from operators.detection.default_model import DefaultModel
from operators.detection.history import AT, KEPT_WINDOWS, History
from operators.detection.label_cleaning import Span, clean_span, too_sparse
from operators.detection.labels import MARGIN_S, Labels
from operators.detection.prior import Prior
from operators.detection.scales import Scales
from operators.detection.states import States
from operators.errors import EventError
from operators.messages import Amendment, Clocked, Feedback, LabelGiven, WindowClosed
from operators.model import Model, Verdict, Window
from operators.nights import FEATURES as NIGHT_FEATURES
from operators.nights import NightReporter, Timeline
from operators.outputs import Kind, Output, iso, rejection
from operators.records import Learned, Record, State, StateRecord, WindowRecord
from operators.types import Features, Json

_CLOCKED = ("window", "waking", "silent")


class Detector:
    def __init__(self, user: str, config: Config, prior: Prior, model: Model | None) -> None:
        self.user = user
        self.zone = DEFAULT_ZONE
        self.history = History()
        self.scales = Scales()
        self.labels = Labels()
        self.default = DefaultModel(prior, self.history)
        self.model = model
        self.states = States(user)
        self.nights = NightReporter(user, config)
        self.ahead: list[float] | None = (
            None  # ts and value of a label about now that the clock has not reached
        )

    @property
    def state(self) -> State:
        return self.states.state

    def feed(self, message: Clocked | Feedback) -> list[Output]:
        if self.ahead and message["type"] in _CLOCKED and message["ts"] >= self.ahead[0]:
            # The windows before the label have been decided only now, and may have undone it.
            (said, asleep), self.ahead = self.ahead, None
            return self._obey(bool(asleep), said, said) + self._handle(message)
        return self._handle(message)

    def _handle(self, message: Clocked | Feedback) -> list[Output]:
        match message["type"]:
            case "window":
                return self._window(message)
            case "amended":
                self._amend(message["windows"])
            case "waking":
                said = self.default.said
                if self.state == "asleep" and message["since"] <= said > message["ts"] - WINDOW_S:
                    return []  # it took the phone to say "asleep"
                if self.state == "asleep":
                    self.nights.waking(message["since"])
                return self._overrule(False, message["ts"], message["since"], message["reason"])
            case "silent":
                changes = self.states.change(
                    "unknown", message["ts"], message["since"], None, ["phone silent"]
                )
                return self._as("state", changes) + self._as(
                    "nights", self.nights.silence(self.zone, self.look)
                )
            case "label":
                return self._label(message)
            case "rating":
                rating = message["ts"], message["value"], message["detail"]
                return self._as("nights", self.nights.rating(*rating, self.zone, self.look))
            case "psqi":
                return self._as(
                    "nights", self.nights.psqi(message["ts"], message["value"], self.zone, self.look)
                )
            case "zone":
                self.zone = message["value"]
            case "backfill":
                return self._as("state", self.states.backfill(message["value"]))
            case _:
                assert_never(message)
        return []

    def profile(self) -> Learned:
        return {"nights_learned": 0, "hours": None, "routine": [], "agreement": []}

    def look(self, start: float, end: float) -> Timeline:
        """The stored windows of a span, in hindsight."""
        rows = self.history.between(start, end)
        made = np.array(self.history.made(rows), int)
        starts = self.history.first + made * WINDOW_S
        probability = self.default.hindsight(rows)[made - rows.start]
        if self.model and (own := self.model.hindsight(starts.tolist())) is not None:
            probability = np.where(np.isnan(own), probability, own)
        features = {name: self.history.rows[made, AT[name]].astype(float) for name in NIGHT_FEATURES}
        return Timeline(starts, probability, features)

    def _window(self, message: WindowClosed) -> list[Output]:
        start = message["start"]
        features = message["features"] | self.scales.rank(message["levels"])
        index = self.history.reach(start)
        if index is None:
            return []
        hour, weekday = self._store(index, features)
        verdict = self.default.decide(index, features, self.state)
        if self.model:
            window = Window(start, hour, weekday, features, message.get("extra", {}))
            verdict = self.model.decide(window) or verdict
        outputs = self._as("state", self._announce(verdict, index, message["ts"]))
        outputs.append(Output.of("windows", self._window_record(start, verdict, features)))
        if self.labels.spans:
            self.labels.forget_before(self.history.first)
            self._learn(range(index, index + 1))
        return outputs + self._as("nights", self.nights.window(start, verdict.asleep, self.zone, self.look))

    def _store(self, index: int, features: Features) -> tuple[float, int]:
        middle = local_time(self.history.start(index) + WINDOW_S / 2, self.zone)
        hour, weekday = middle.hour + middle.minute / 60, middle.weekday()
        self.history.write(index, features)
        self.history.rows[index, AT["hour"]] = hour
        self.history.rows[index, AT["weekend"]] = weekday >= 5
        return hour, weekday

    def _announce(self, verdict: Verdict, index: int, ts: float) -> list[StateRecord]:
        state: State = "asleep" if verdict.asleep else "awake"
        if state == self.state:
            return []
        since = self.history.start(self.default.onset(index, verdict.asleep))
        because = verdict.because or self.default.explain(index, verdict.asleep)
        return self.states.change(state, ts, since, verdict.probability, because)

    def _window_record(self, start: int, verdict: Verdict, features: Features) -> WindowRecord:
        return {
            "v": 1,
            "user": self.user,
            "start": iso(start),
            "end": iso(start + WINDOW_S),
            "state": self.state,
            "probability": round(verdict.probability, 4),
            "classifier": round(verdict.classifier, 4),
            "home": features["home"] >= 0.5 if "home" in features else None,
            "features": features,
        }

    def _overrule(self, asleep: bool, ts: float, since: float, reason: str) -> list[Output]:
        """Set the state between two windows."""
        probability = self.default.overrule(asleep, ts)
        return self._as(
            "state", self.states.change("asleep" if asleep else "awake", ts, since, probability, [reason])
        )

    def _obey(self, asleep: bool, ts: float, said: float) -> list[Output]:
        self.default.said = ts
        return self._overrule(asleep, ts, said, "you said so")

    def _amend(self, windows: list[Amendment]) -> None:
        for late in windows:
            index = self.history.reach(late["start"])
            if index is None:
                continue
            features = late["features"] | self.scales.rank(late["levels"])
            if isnan(self.history.rows[index, AT["hour"]]):
                self._store(index, features)
            else:
                self.history.write(index, amended(self.history.features(index), features, late["known"]))
            self.nights.amend(late["start"], self.zone)
        rows = self.history.between(windows[0]["start"], self.history.end)
        self.default.reconsider(rows)
        self._learn(rows)

    def _label(self, message: LabelGiven) -> list[Output]:
        value, said, clock = message["value"], message["ts"], message["clock"]
        try:
            start, end, note = self._span(message)
        except EventError as error:
            label = {"user": self.user, "sensor": "label", "ts": said, "value": value}
            return [
                rejection(error, label | dict(zip(("from", "until"), message["detail"] or (), strict=False)))
            ]
        outputs = []
        # A button press from hours ago, sent only now, says nothing about the present.
        if message["detail"] is None and value != "in_bed" and said > clock - WINDOW_S:
            # Once the phone is silent the clock stands still, and says nothing about the present.
            running = clock and not (self.state == "unknown" and self.states.decided)
            ts = max(clock, min(said, clock + WINDOW_S) if running else said)
            self.ahead = [said, value == "asleep"] if ts < said else None
            outputs = self._obey(value == "asleep", ts, said)
        self.labels.add(start, end, value == "asleep")
        if value == "asleep":
            self.labels.imply_waking(start, end, said)
        self._learn(self.history.between(window_start(start - MARGIN_S), end + MARGIN_S))
        return outputs + self._as("nights", self.nights.label(value, start, end, self.zone, self.look, note))

    def _span(self, label: LabelGiven) -> Span:
        if label["detail"] is None:
            return Span(label["ts"], float(window_start(label["ts"]) + WINDOW_S))
        start, end = label["detail"]
        span = clean_span(label["value"], start, end, label["ts"], self.zone)
        if span.end < label["clock"] - KEPT_WINDOWS * WINDOW_S:
            raise EventError(
                "too_late", "the label is about a time over four days ago, which is no longer kept"
            )
        return span

    def _learn(self, rows: range) -> None:
        """Teach the models those of these windows whose label is new or has changed."""
        lessons: dict[int, bool] = {}
        sparse: dict[float, bool] = {}
        for index in self.history.made(rows) if self.labels.spans else ():
            start = self.history.start(index)
            truth = self.labels.truth(start)
            if truth is None or truth == self.history.rows[index, AT["label"]]:
                continue
            night = night_start(night_of(start, self.zone), self.zone)
            if night not in sparse:
                sparse[night] = too_sparse(
                    self.history.column("coverage", self.history.between(night, night + DAY_S))
                )
            if not sparse[night]:
                lessons[index] = truth
        if lessons:
            self.default.learn(lessons)
            if self.model:
                self.model.learn({self.history.start(index): truth for index, truth in lessons.items()})

    def _as(self, kind: Kind, records: Sequence[Record]) -> list[Output]:
        return [Output.of(kind, record) for record in records]

    def snapshot(self) -> Json:
        return {
            "zone": self.zone,
            "history": self.history.snapshot(),
            "scales": self.scales.snapshot(),
            "labels": self.labels.spans,
            "ahead": self.ahead,
            "default": self.default.snapshot(),
            "states": self.states.snapshot(),
            "nights": self.nights.snapshot(),
        }

    def restore(self, state: Json) -> None:
        self.zone = state["zone"]
        self.history.restore(state["history"])
        self.scales.restore(state["scales"])
        self.labels.spans = state["labels"]
        self.ahead = state.get("ahead")
        self.default.restore(state["default"])
        self.states = States(**state["states"])
        self.nights.restore(state["nights"])
