"""Telling real use of a phone, and real walking, from glances, notifications and stale reports."""

from bisect import bisect_left
from itertools import pairwise
from math import inf
from typing import NamedTuple

from operators.clock import MINUTE_S
from operators.windowing.held_values import Track, spans, value_at

GLANCE_S = 35  # a screen lit for less, and not unlocked, may be a notification: many time out at 30 s
LOCKED_GLANCE_S = 60  # a lock screen stays lit this long for a call that nobody takes
PAUSE_S = 60  # uses closer together than this are one
STEPS_ADD_UP_S = 5 * MINUTE_S
_FRESH_STEPS_S = 20 * MINUTE_S
_MOST_STEPS_A_SECOND = 4
_MOST_STALE_STEPS = 120  # enough to count by day, too few to wake anyone at night


class Lit(NamedTuple):
    """A stretch with the screen on. It is use once it has lasted `needs` seconds."""

    start: float
    end: float
    needs: float

    @property
    def is_use(self) -> bool:
        return self.end - self.start >= self.needs


def lit_stretches(screen: Track, locked: Track, start: float, end: float) -> list[Lit]:
    """A phone that reports no screen, as iPhones do, is taken to be lit while it is unlocked."""
    track, lit = (screen, 1.0) if any(on is not None for _, on in screen) else (locked, 0.0)
    merged: list[list[float]] = []
    for since, until, value in spans(track, start, end):
        if value == lit:
            if merged and merged[-1][1] == since:
                merged[-1][1] = until
            else:
                merged.append([since, until])
    unlocks = [after[0] for before, after in pairwise(locked) if before[1] == 1 and after[1] == 0]
    unlocks.append(inf)
    stretches = []
    for since, until in merged:
        if unlocks[bisect_left(unlocks, since - 2)] < until:
            needs = 0
        else:
            needs = LOCKED_GLANCE_S if value_at(locked, until - 1) else GLANCE_S
        stretches.append(Lit(since, until, needs))
    return stretches


def sustained_use(stretches: list[Lit], wake_after_s: float) -> tuple[float, float]:
    """When the latest run of uses began, and when it adds up to `wake_after_s` (infinity if it does not)."""
    began, reached, total, last_end = 0.0, inf, 0.0, -inf
    for lit in stretches:
        if not lit.is_use:
            continue
        if lit.start - last_end > PAUSE_S:
            began, reached, total = lit.start, inf, 0.0
        due = lit.start + max(lit.needs, wake_after_s - total)
        if reached == inf and due <= lit.end:
            reached = due
        total += lit.end - lit.start
        last_end = lit.end
    return began, reached


def steps_taken(counter: Track, start: float, end: float, *, fresh_only: bool = False) -> float:
    """Steps reported from `start` up to `end` that can have been walked at about that time.

    Android may hold a count back for hours and then send several in one second, so a count after a long
    silence is spread over that silence, and none may be faster than running.
    """
    total, fell_from = 0.0, inf
    for (earlier, before), (ts, count) in pairwise(counter):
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
