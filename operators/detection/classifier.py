"""The prior, plus a personal part that learns from labels and is shrunk toward it."""

from typing import Any

from river import linear_model, optim
from river.utils.vectordict import VectorDict

from operators.detection.prior import Prior
from operators.hmm import logit
from operators.types import Features, Json

_LEARNING_RATE = 0.008
_SHRINKAGE = 0.05
# How far to doubt each label. "Awake" is wrong more often, since a sleeper cannot take it back.
_MISTAKEN = {True: 0.1, False: 0.4}
_BIAS = "bias"


class Classifier:
    def __init__(self, prior: Prior) -> None:
        self.prior = prior
        self.personal = linear_model.LogisticRegression(
            optim.SGD(_LEARNING_RATE), l2=_SHRINKAGE, intercept_lr=0
        )

    def logit(self, inputs: Features) -> float:
        """Log odds of sleep."""
        return logit(self.personal.predict_proba_one(self._prepare(inputs))[True])

    def contributions(self, inputs: Features) -> Features:
        """What each input adds to the log odds."""
        own, prior = self.personal.weights, self.prior
        return {
            name: (prior.weights[name] + own.get(name, 0)) * (value - prior.centres[name])
            for name, value in inputs.items()
        }

    def learn(self, inputs: Features, asleep: bool) -> None:
        centred = self._prepare(inputs)
        agreement = self.personal.predict_proba_one(centred)[asleep]
        # A label that flies in the face of the sensors is more likely a slip than a lesson.
        right = agreement * (1 - _MISTAKEN[asleep])
        self.personal.learn_one(centred, asleep, w=right / (right + (1 - agreement) * _MISTAKEN[asleep]))

    def _prepare(self, inputs: Features) -> dict[Any, float]:
        """Centre the inputs, and give the personal model the prior's answer as its intercept."""
        weights, centres = self.prior.weights, self.prior.centres
        centred = {name: value - centres[name] for name, value in inputs.items()}
        self.personal.intercept = self.prior.intercept + sum(
            weights[name] * value for name, value in centred.items()
        )
        centred[_BIAS] = 1.0
        return centred

    def snapshot(self) -> Json:
        return {str(name): weight for name, weight in self.personal.weights.items()}

    def restore(self, state: Json) -> None:
        # river has no public way to set weights.
        self.personal._weights = VectorDict(dict[Any, float](state))
