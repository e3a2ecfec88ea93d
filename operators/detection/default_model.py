"""The default model: inputs, classifier, forward filter, and the rules that turn a belief into a state."""

from math import exp

import numpy as np

from operators.clock import MINUTE_S, WINDOW_S
from operators.detection.classifier import Classifier
from operators.detection.history import AT, History
from operators.detection.inputs import BRIEF_MIN, INPUTS, Context, context_at
from operators.detection.prior import Prior
from operators.detection.rhythm import ASLEEP_REST, Rhythm, restfulness
from operators.hmm import Transitions, forward_step, sigmoid, smooth
from operators.model import Verdict
from operators.types import Features, Floats, Json

# Far looser than real sleep, because each window's inputs already remember the last hour.
_LIVE = Transitions(0.25, 0.25)
_HINDSIGHT = Transitions(0.03, 0.03)
_FALLS_ASLEEP_ABOVE = 0.5
_WAKES_BELOW = 0.3
_WAKES_UNSEEN_BELOW = 0.15
_SETTLING_MIN = 10
_MORNING_HOURS = (5.5, 12)  # on the person's body clock
_MORNING_SETTLING_MIN = 45  # a shower and breakfast leave the phone alone too
_WORD_HOLDS_MIN = 30  # by then, the activity before a label has left the inputs
_SAID = 0.98
_LONGEST_ONSET = 6


class DefaultModel:
    def __init__(self, prior: Prior, history: History) -> None:
        self.history = history
        self.classifier = Classifier(prior)
        self.rhythm = Rhythm()
        self.belief = 0.5
        self.decided = 0  # the start of the last window filtered
        self.overruled = 0.0  # when the state was last set between windows
        self.said = 0.0  # when that was last done by a label

    def decide(self, index: int, features: Features, state: str) -> Verdict:
        start, row = self.history.start(index), self.history.rows[index]
        row[AT["shift"]] = self.rhythm.shift
        context = context_at(self.history, index)
        evidence = self.classifier.logit(context.inputs)
        self.belief = forward_step(self.belief, exp(evidence), _LIVE, (start - self.decided) // WINDOW_S)
        self.decided = start
        rest = restfulness(features, context.idle_min)
        self.rhythm.observe(start, float(row[AT["hour"]]), rest)
        held_until = max(self.overruled + _SETTLING_MIN * MINUTE_S, self.said + _WORD_HOLDS_MIN * MINUTE_S)
        if start + WINDOW_S < held_until and state != "unknown":
            asleep = state == "asleep"
            self.belief = max(self.belief, 0.5) if asleep else min(self.belief, 0.5)
        elif state == "asleep":
            asleep = not self._has_woken(context)
        else:
            settled = "busy" not in features and (
                state == "unknown" or self._has_settled(index, context.idle_min, "use" in features)
            )
            asleep = settled and self.belief > _FALLS_ASLEEP_ABOVE
        row[AT["logit"]], row[AT["belief"]], row[AT["rest"]], row[AT["asleep"]] = (
            evidence,
            self.belief,
            rest,
            asleep,
        )
        return Verdict(asleep, self.belief, sigmoid(evidence), [])

    def _has_settled(self, index: int, idle_min: float, shows_use: bool) -> bool:
        hour = (float(self.history.rows[index, AT["hour"]]) - self.rhythm.shift) % 24
        if not shows_use or not _MORNING_HOURS[0] <= hour < _MORNING_HOURS[1]:
            return idle_min >= _SETTLING_MIN
        # `idle_min` passes over brief use in sleep, even the use that ended it.
        woken_min = (self.history.start(index + 1) - self.overruled) / MINUTE_S
        return min(idle_min, woken_min) >= _MORNING_SETTLING_MIN

    def _has_woken(self, context: Context) -> bool:
        """A wrong `awake` turns the lights on, so it takes more than a dip in the belief."""
        inputs = context.inputs
        if context.active_min > BRIEF_MIN or "travelling" in inputs:
            return self.belief < _WAKES_BELOW
        if self.belief >= _WAKES_BELOW:
            return False
        if context.active_min and "alarm_rang" in inputs:
            return True
        hours = self.classifier.logit({name: inputs[name] for name in ("day_cos", "day_sin", "half_day_sin")})
        if hours > 0:
            return False
        return self.belief < (_WAKES_BELOW if context.active_min else _WAKES_UNSEEN_BELOW)

    def overrule(self, asleep: bool, ts: float) -> float:
        self.belief, self.overruled = _SAID if asleep else 1 - _SAID, ts
        return self.belief

    def reconsider(self, rows: range) -> None:
        """Filter again from windows that late readings changed. What was published stands."""
        previous = None
        for index in self.history.made(range(max(0, rows.start - 1), rows.stop)):
            row = self.history.rows[index]
            if row[AT["shift"]] != row[AT["shift"]]:
                row[AT["shift"]], row[AT["rest"]] = self.rhythm.shift, 0
            if index in rows:
                evidence = self.classifier.logit(context_at(self.history, index).inputs)
                belief = 0.5 if previous is None else float(self.history.rows[previous, AT["belief"]])
                steps = 1 if previous is None else index - previous
                row[AT["logit"]], row[AT["belief"]] = (
                    evidence,
                    forward_step(belief, exp(evidence), _LIVE, steps),
                )
            previous = index
        if previous is not None and self.overruled < self.history.start(previous):
            self.belief, self.decided = (
                float(self.history.rows[previous, AT["belief"]]),
                self.history.start(previous),
            )

    def learn(self, lessons: dict[int, bool]) -> None:
        # In time order, the last hours of a day would undo the first.
        for index in sorted(lessons, key=lambda index: self.history.start(index) // WINDOW_S * 0.618034 % 1):
            row, asleep = self.history.rows[index], lessons[index]
            self.classifier.learn(context_at(self.history, index).inputs, asleep)
            # Lying awake says little about the body clock, so that label only takes back an earlier one.
            if asleep or row[AT["label"]] == 1:
                rest = ASLEEP_REST if asleep else 0.0
                self.rhythm.correct(float(row[AT["hour"]]), float(row[AT["rest"]]), rest)
                row[AT["rest"]] = rest
            row[AT["label"]] = asleep

    def hindsight(self, rows: range) -> Floats:
        evidence = np.nan_to_num(self.history.column("logit", rows))
        return np.array(smooth(np.exp(evidence / 2).tolist(), _HINDSIGHT))

    def onset(self, index: int, asleep: bool) -> int:
        """The row in which a change decided at `index` most likely began."""
        first = index
        while first > max(0, index - _LONGEST_ONSET):
            before = self.history.rows[first - 1]
            handled = not np.isnan(before[AT["handled"]])
            if not (before[AT["belief"]] > _WAKES_BELOW and not handled if asleep else handled):
                break
            first -= 1
        return first

    def explain(self, index: int, asleep: bool) -> list[str]:
        """The inputs that pushed hardest toward this state."""
        pushes: Features = {}
        for name, push in self.classifier.contributions(context_at(self.history, index).inputs).items():
            meaning = INPUTS[name]
            reason = meaning.for_sleep if asleep else meaning.for_waking
            pushes[reason] = pushes.get(reason, 0) + (push if asleep else -push)
        reasons = sorted(
            (reason for reason in pushes if reason and pushes[reason] > 0.1), key=lambda r: -pushes[r]
        )
        return reasons[:3] or ["no clear sign either way"]

    def snapshot(self) -> Json:
        return {
            "classifier": self.classifier.snapshot(),
            "rhythm": self.rhythm.snapshot(),
            "filter": [self.belief, self.decided, self.overruled],
            "said": self.said,
        }

    def restore(self, state: Json) -> None:
        self.classifier.restore(state["classifier"])
        self.rhythm.restore(state["rhythm"])
        self.belief, self.decided, self.overruled = state["filter"]
        self.said = state.get("said", 0.0)
