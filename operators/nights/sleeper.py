"""Good or poor sleeper overall, from about a month of nights (after Min et al., 2014)."""

from collections.abc import Sequence
from statistics import fmean, median

import numpy as np

from operators.errors import InputError
from operators.nights.quality import TRAITS, Traits, poorness
from operators.types import Floats, Json

MIN_NIGHTS = 14
VERSION = 1
SUMMARY_SIZE = 3 * len(TRAITS)


def summarise(nights: Sequence[Traits]) -> Floats:
    """The median, mean and standard deviation of each trait; NaN for one that was never measured."""
    summary: list[float] = []
    for trait in zip(*nights, strict=True):
        known = [value for value in trait if value is not None]
        summary += [median(known), fmean(known), float(np.std(known))] if known else [np.nan] * 3
    return np.array(summary)


def model_in(prior: Json | None) -> Json | None:
    """The sleeper model of a prior file, if `train` added one."""
    model = (prior or {}).get("sleeper")
    if model is None:
        return None
    try:
        usable = model["v"] == VERSION and np.isfinite(poorness(model, np.zeros(SUMMARY_SIZE)))
    except (KeyError, TypeError, ValueError):
        usable = False
    if not usable:
        raise InputError("the prior's sleeper model is damaged or from a newer version; train it again")
    return dict(model)


def is_poor_sleeper(model: Json, nights: Sequence[Traits]) -> bool:
    return poorness(model, summarise(nights)) > 0.5
