"""Steps taken, from a counter that is reported late, resets and glitches."""

from itertools import pairwise
from math import inf

from operators.clock import MINUTE_S
from operators.windowing.held_values import Track

_FRESH_STEPS_S = 20 * MINUTE_S
_MOST_STEPS_A_SECOND = 4
_MOST_STALE_STEPS = 120  # enough to count by day, too few to wake anyone at night


def steps_taken(counter: Track[float], start: float, end: float, *, fresh_only: bool = False) -> float:
    """Steps reported from `start` up to `end` that can have been walked at about that time.

    Android may hold a count back for hours and then send several in one second, so a count after a long
    silence is spread over that silence, and none may be faster than running.
    """
    total, fell_from = 0.0, inf
    for (earlier, before), (ts, count) in pairwise((ts, count) for ts, count in counter if count is not None):
        gap = ts - earlier
        if count >= fell_from:
            before = fell_from  # the fall was a glitch, and the count is back
        fell_from = before if count < before else inf
        if start <= ts < end and (gap <= _FRESH_STEPS_S or not fresh_only):
            # A fall is a restart from zero, unless it is too slight: then it is a correction.
            steps = count - before if count >= before else count if count < before / 2 else 0
            steps = min(steps, _MOST_STEPS_A_SECOND * gap)
            total += steps if gap <= _FRESH_STEPS_S else min(steps * _FRESH_STEPS_S / gap, _MOST_STALE_STEPS)
    return total
