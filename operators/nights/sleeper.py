"""Good or poor sleeper overall, from about a month of nights (after Min et al., 2014)."""

from collections.abc import Sequence
from statistics import fmean, median

import numpy as np

from operators.errors import InputError
from operators.nights import quality
from operators.nights.quality import TRAITS, Traits, poorness
from operators.types import Floats, Json

MIN_NIGHTS = 14
VERSION = 2
SUMMARY_SIZE = 3 * len(TRAITS)
_PENALTY = 30.0


def summarise(nights: Sequence[Traits]) -> Floats:
    """The median, mean and standard deviation of each trait; NaN for one that was never measured."""
    summary: list[float] = []
    for trait in zip(*nights, strict=True):
        known = [value for value in trait if value is not None]
        summary += [median(known), fmean(known), float(np.std(known))] if known else [np.nan] * 3
    return np.array(summary)


def fit(summaries: Floats, poor: Floats) -> Json:
    """The cut is the share of poor sleepers, so that both kinds count alike however rare one is."""
    return {"v": VERSION, "cut": float(poor.mean()), **quality.fit(summaries, poor, _PENALTY)}


def is_poor(model: Json, summary: Floats) -> bool:
    """A model from before a trait was added reads only the earlier ones."""
    return bool(poorness(model, summary[: len(model["weights"])]) > model["cut"])


def model_in(prior: Json | None) -> Json | None:
    """The sleeper model of a prior file, if `train` added one."""
    model = (prior or {}).get("sleeper")
    if model is None:
        return None
    try:
        model = {"cut": 0.5} | model  # version 1 had none
        blank = np.zeros(SUMMARY_SIZE)[: len(model["weights"])]
        usable = model["v"] <= VERSION and blank.size and np.isfinite(poorness(model, blank) + model["cut"])
    except (KeyError, TypeError, ValueError):
        usable = False
    if not usable:
        raise InputError("the prior's sleeper model is damaged or from a newer version; train it again")
    return dict(model)


def is_poor_sleeper(model: Json, nights: Sequence[Traits]) -> bool:
    return is_poor(model, summarise(nights))
