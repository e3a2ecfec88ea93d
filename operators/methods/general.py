"""General models: a method's parameters fitted to many people, and kept in a prior under "methods"."""

from collections.abc import Iterable

import numpy as np

from operators.clock import WINDOW_S
from operators.config import Config
from operators.errors import InputError
from operators.methods import load
from operators.methods.base import GENERAL_VERSION, MethodModel
from operators.model import Model, Window
from operators.types import Json


def fit_general(name: str, people: Iterable[Model | None]) -> Json | None:
    """Fit to the models of people whose labelled recordings have gone through the pipeline.

    None if the method learns nothing from labels, or there are too few of them.
    """
    memories = [person.memory for person in people if isinstance(person, MethodModel)]
    learner = load(name).model(Config(model=name))
    parameters = learner.fit(memories) if memories and isinstance(learner, MethodModel) else None
    return parameters and {"v": GENERAL_VERSION} | parameters


def with_general(prior: Json, name: str, general: Json | None) -> Json:
    """A copy of the prior that holds this general model beside any others."""
    return prior | {"methods": prior.get("methods", {}) | {name: general}}


def check_general(name: str, prior: Json) -> None:
    """Try the prior's general model now, so that a damaged one cannot stop a running pipeline."""
    if name == "default":
        return
    try:
        model = load(name).model(Config(model=name, prior=prior))
        if isinstance(model, MethodModel) and model.general:
            for number in range(1, 4):
                model.memory.append(number, np.ones(model.WIDTH))
                model.live(model.general, number)
            model.row(Window(WINDOW_S, 0, 0, {}, {}))
            model.hindsight([WINDOW_S])
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError(f"its general model for {name} is damaged") from None
