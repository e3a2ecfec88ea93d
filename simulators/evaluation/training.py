"""Fitting the population prior on the inputs that the real pipeline computes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from operators.config import Config
from operators.detection.inputs import INPUTS, context_at
from operators.detection.prior import Prior
from operators.pipeline import Detection
from operators.types import Floats
from simulators.evaluation.labelled import Person

# Penalties on a weight's distance from its start. Noisy labels may nudge a reasoned start, not undo it.
_PENALTY = 50.0
_PENALTY_WITH_A_START = 2000.0
_WINDOWS_A_PERSON = 500
_UNTRAINED = Prior.from_json({"v": 1, "intercept": 0, "weights": {}, "centres": {}})
_STARTS = np.array([meaning.start for meaning in INPUTS.values()])
_SIGNS = np.array([meaning.sign for meaning in INPUTS.values()])


class Examples(NamedTuple):
    inputs: Floats  # a row a labelled window; NaN where an input is missing
    asleep: Floats


def examples_of(person: Person) -> Examples:
    """Labels are withheld, and so is any earlier prior, so that neither can leak into the inputs."""
    detection = Detection(Config(prior=_UNTRAINED.to_json()))
    rows, truths = [], []
    for message in person.unlabelled():
        detection.feed(message)
        if message["type"] == "window" and message["start"] in person.truth:
            history = detection.users[person.name].history
            inputs = context_at(history, history.index(message["start"])).inputs
            rows.append([inputs.get(name, np.nan) for name in INPUTS])
            truths.append(person.truth[message["start"]])
    return Examples(np.array(rows).reshape(-1, len(INPUTS)), np.array(truths, float))


def fit_prior(people: Sequence[Examples]) -> Prior:
    """Penalised logistic regression in which each person counts alike, and no weight has an absurd sign."""
    inputs = np.vstack([person.inputs for person in people])
    asleep = np.concatenate([person.asleep for person in people])
    worth = np.concatenate(
        [np.full(len(p.asleep), _WINDOWS_A_PERSON / max(len(p.asleep), 100)) for p in people]
    )
    known = ~np.isnan(inputs)
    centres = np.where(_STARTS == 0, np.nansum(inputs, axis=0) / np.maximum(known.sum(axis=0), 1), 0)
    design = np.column_stack([np.where(known, inputs - centres, 0), np.ones(len(inputs))])
    penalty = np.append(np.where(_STARTS == 0, _PENALTY, _PENALTY_WITH_A_START), 0.1)
    start = np.append(_STARTS, 0)
    while True:
        weights = fit_logistic(design, asleep, worth, start, penalty)
        absurd = np.flatnonzero(weights[:-1] * _SIGNS < -1e-4)
        if not absurd.size:
            break
        start[absurd], penalty[absurd] = 0, 1e12

    def named(values: Floats) -> dict[str, float]:
        return {name: round(value, 3) + 0.0 for name, value in zip(INPUTS, values.tolist(), strict=True)}

    return Prior(round(float(weights[-1]), 3), named(weights[:-1]), named(centres))


def fit_logistic(design: Floats, asleep: Floats, worth: Floats, start: Floats, penalty: Floats) -> Floats:
    weights = np.zeros(len(start))
    for _ in range(25):
        chance = 1 / (1 + np.exp(-np.clip(design @ weights, -30, 30)))
        gradient = design.T @ (worth * (chance - asleep)) + penalty * (weights - start)
        curvature = (design.T * (worth * chance * (1 - chance))) @ design + np.diag(penalty)
        step = np.linalg.solve(curvature, gradient)
        weights = weights - step
        if np.abs(step).max() < 1e-7:
            break
    return weights
