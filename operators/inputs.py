"""What the classifier sees of one window: that window, and the hours before it."""

from math import cos, log, nan, pi, sin

import numpy as np

from operators.history import AT, COLUMNS, History
from operators.types import Features

LOOKBACK = 36
_HOURLY = (np.exp(-np.arange(LOOKBACK) / 6))[::-1]
_NOW = (
    "motion",
    "motion_max",
    "motion_spread",
    "motion_rank",
    "tilt",
    "sound_spread",
    "sound_rank",
    "light",
    "brightness_rank",
    "charging",
    "use",
)
_LATELY = ("motion", "motion_rank", "sound_rank", "brightness_rank", "light", "charging")


def inputs_at(history: History, index: int) -> Features:
    block = history.rows[max(0, index + 1 - LOOKBACK) : index + 1].astype(float)
    known = block == block
    weights = _HOURLY[-len(block) :]
    lately = (weights @ np.where(known, block, 0) / (weights @ known + 1e-12)).tolist()
    now = block[-1].tolist()
    inputs = {name: now[AT[name]] for name in _NOW} | {
        f"{name}_lately": lately[AT[name]] for name in _LATELY if now[AT[name]] == now[AT[name]]
    }
    idle = 0.0
    for handled, hour in block[::-1, [AT["handled"], AT["hour"]]].tolist():
        if handled == handled:
            idle += 10 - handled
            break
        idle += 10 * (hour == hour)
    inputs["idle"] = log(1 + idle)
    angle = now[AT["hour"]] * pi / 12
    inputs |= {
        "day_cos": cos(angle),
        "day_sin": sin(angle),
        "half_cos": cos(2 * angle),
        "half_sin": sin(2 * angle),
    }
    return {name: value for name, value in inputs.items() if value == value}
