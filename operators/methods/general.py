"""General models: a method's parameters fitted to many people, and kept in a prior under "methods"."""

from collections.abc import Iterable

from operators.config import Config
from operators.methods import load
from operators.methods.base import VERSION, MethodModel
from operators.model import Model
from operators.types import Json


def fit_general(name: str, people: Iterable[Model | None]) -> Json | None:
    """Fit to the models of people whose labelled recordings have gone through the pipeline.

    None if the method learns nothing from labels, or there are too few of them.
    """
    memories = [person.memory for person in people if isinstance(person, MethodModel)]
    learner = load(name).model(Config(model=name))
    parameters = learner.fit(memories) if memories and isinstance(learner, MethodModel) else None
    return parameters and {"v": VERSION} | parameters
