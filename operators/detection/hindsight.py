"""Finding a past night's main sleep, for the model to learn from when there is no label.

Nothing here uses what the model has learned, or what it published. So it cannot teach itself its own
mistakes, and a new shift is seen on its first night however sure the old hours had become.
"""

import numpy as np

from operators.clock import HOUR_S, WINDOW_S
from operators.detection.recent import active_min
from operators.types import Features, Floats

_WINDOW_H = WINDOW_S / HOUR_S
_LENGTHS = np.arange(round(3 / _WINDOW_H), round(13 / _WINDOW_H))  # in windows
_LENGTH_LOG_PRIOR = -(((_LENGTHS * _WINDOW_H - 7.8) / 1.3) ** 2) / 2
_TYPICAL_MIDDLE_H = 3.75
_LEAST_SCORE = -1.0
_MOST_DOUBT_H = 1.25  # the standard deviation of the middle
_LEAST_SEEN = 0.6


def restfulness(features: Features) -> float:
    """What one window adds to the log odds that a sleep holds it. The time of day has no part."""
    get = features.get
    if active := active_min(features):
        rest = -0.3 - 0.6 * min(active, 4)
    elif get("screen", 0) - get("use", 0) > 0.5:
        rest = 0.0
    else:  # the more of a waking day a sensor notices, the more its silence says
        rest = (
            0.2
            if "use" in features
            else 0.15
            if "motion" in features
            else 0.13
            if "steps" in features
            else 0.0
        )
    rest += (
        0.3 * (get("charging", 0.5) - 0.5) + 0.2 * (get("dnd", 0.5) - 0.5) + 0.6 * (get("hint", 0.5) - 0.5)
    )
    rest += 0.2 * (get("home", get("wifi", 1)) - 1)
    return rest + 0.2 * max(-1, 1 - get("light", 1)) + 0.4 * (0.5 - get("sound_rank", 0.5))


def main_sleep(rest: Floats, first_hour: float, middles: tuple[float, float]) -> tuple[float, float] | None:
    """When the likeliest single sleep began and ended, or None if the windows show none.

    `rest` is NaN in a hole. Times are hours on the scale of `first_hour`, when the first window starts,
    and the sleep's middle lies between `middles`.
    """
    seen = ~np.isnan(rest)
    firsts = np.arange(len(rest))[:, None]
    stops = firsts + _LENGTHS
    sums = np.concatenate([[0], np.cumsum(np.where(seen, rest, 0)), np.full(_LENGTHS[-1], -np.inf)])
    # A middle depends only on first + stop, so its prior is worked out once for each.
    middle = first_hour + np.arange(2 * len(rest) + _LENGTHS[-1]) * _WINDOW_H / 2
    off = np.abs((middle - _TYPICAL_MIDDLE_H + 12) % 24 - 12)
    middle_log_prior = np.log(np.exp(-((off / 1.5) ** 2) / 2) + 0.02)
    middle_log_prior[(middle < middles[0]) | (middle >= middles[1])] = -np.inf
    score = sums[stops] - sums[firsts] + _LENGTH_LOG_PRIOR + middle_log_prior[firsts + stops]
    if not score.size or (best := score.max()) <= _LEAST_SCORE:
        return None
    chance = np.exp(score - best)
    chance /= chance.sum()
    first, stop = (float((chance * edge).sum()) for edge in (firsts, stops))
    if (chance * (firsts + stops - first - stop) ** 2).sum() ** 0.5 * _WINDOW_H / 2 > _MOST_DOUBT_H:
        return None
    around = seen[max(0, round(first) - 1) : round(stop) + 1]
    if around.mean() < _LEAST_SEEN or not (around[0] and around[-1]):
        return None
    return first_hour + first * _WINDOW_H, first_hour + stop * _WINDOW_H
