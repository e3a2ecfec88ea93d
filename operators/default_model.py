"""The default model."""

import numpy as np

from operators.history import AT, History
from operators.hmm import Transitions, forward_step, sigmoid, smooth
from operators.inputs import inputs_at
from operators.model import Verdict
from operators.prior import Prior
from operators.types import Floats, Json

_SWITCH = Transitions(0.2, 0.2)


class DefaultModel:
    def __init__(self, prior: Prior, history: History) -> None:
        self.history = history
        self.belief = 0.3

    def decide(self, index: int, state: str) -> Verdict:
        x = inputs_at(self.history, index)
        logit = (
            -4
            + 1.6 * x["day_cos"]
            + 2.4 * x["day_sin"]
            + 0.7 * x["idle"]
            - 6 * x.get("use", 0)
            + 0.5 * x.get("charging", 0)
        )
        self.history.rows[index, AT["logit"]] = logit
        self.belief = forward_step(self.belief, float(np.exp(logit)), _SWITCH)
        return Verdict(self.belief > (0.2 if state == "asleep" else 0.6), self.belief, sigmoid(logit), [])

    def hindsight(self, rows: range) -> Floats:
        return np.array(smooth(np.exp(np.nan_to_num(self.history.column("logit", rows))).tolist(), _SWITCH))

    def onset(self, index: int, asleep: bool) -> int:
        return index

    def explain(self, index: int, asleep: bool) -> list[str]:
        return ["time of day"]

    def overrule(self, asleep: bool, ts: float) -> float:
        self.belief = 0.98 if asleep else 0.02
        return self.belief

    def reconsider(self, rows: range) -> None:
        pass

    def learn(self, lessons: dict[int, bool]) -> None:
        for index, truth in lessons.items():
            self.history.rows[index, AT["label"]] = truth

    def snapshot(self) -> Json:
        return {"belief": self.belief}

    def restore(self, state: Json) -> None:
        self.belief = state["belief"]
