"""The population prior: a logistic model over the inputs, as `sleepstream train` writes it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import orjson

from operators.detection.inputs import INPUTS
from operators.errors import InputError
from operators.types import Features, Json

PRIOR_VERSION = 1


@dataclass(frozen=True)
class Prior:
    intercept: float
    weights: Features
    centres: Features

    def to_json(self) -> Json:
        return {
            "v": PRIOR_VERSION,
            "intercept": self.intercept,
            "weights": self.weights,
            "centres": self.centres,
        }

    @classmethod
    def from_json(cls, content: object) -> Prior:
        """An input that the file does not name keeps its starting weight, so a release can add one."""
        if not isinstance(content, dict) or type(content.get("v")) is not int:
            raise InputError("this is not a prior")
        if content["v"] > PRIOR_VERSION:
            raise InputError("this prior was written by a newer sleepstream")
        intercept, weights, centres = (content.get(key) for key in ("intercept", "weights", "centres"))
        if not isinstance(weights, dict) or not isinstance(centres, dict):
            raise InputError("this prior has no weights")
        for number in (intercept, *weights.values(), *centres.values()):
            if not isinstance(number, int | float) or not abs(number) < 1000:
                raise InputError("this prior holds a weight that is not a number below 1,000")
        return cls(
            float(content["intercept"]),
            {name: weights.get(name, meaning.start) for name, meaning in INPUTS.items()},
            {name: centres.get(name, 0.0) for name in INPUTS},
        )

    @staticmethod
    @cache
    def shipped() -> Prior:
        return Prior.from_json(shipped_json())


def shipped_json() -> Json:
    content: Json = orjson.loads(files("operators.detection").joinpath("prior.json").read_bytes())
    return content
