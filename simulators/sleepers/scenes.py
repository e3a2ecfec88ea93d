"""Scenes: stretches of a simulated life during which a phone's surroundings stay the same."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True, slots=True)
class Scene:
    """What is true from `start` to `end`, in epoch seconds. The defaults are a phone on a table at home."""

    start: float = 0.0
    end: float = 0.0
    asleep: bool = False
    screen: bool = False
    locked: bool = True
    touching: bool = False  # opens an app every few minutes
    charging: bool = False
    pocketed: bool = False
    dnd: bool = False
    home: bool = True
    activity: str = "still"
    steps_per_min: float = 0.0
    lux: float = 120.0
    sound_db: float = 48.0
    motion: float = 0.02  # m/s², standard deviation of the magnitude
    alarm: float | None = None


_IN_BED = Scene(charging=True, dnd=True, lux=0.0, sound_db=30.0, motion=0.012)
_IN_HAND: dict[str, Any] = {"screen": True, "locked": False, "touching": True}
_CARRIED: dict[str, Any] = {"pocketed": True, "lux": 0.0}

SCENES: dict[str, Scene] = {
    "sleep": replace(_IN_BED, asleep=True),
    "stirring": replace(_IN_BED, asleep=True, motion=0.12, sound_db=38.0),
    "notification": replace(_IN_BED, asleep=True, screen=True),
    "glance": replace(_IN_BED, screen=True, motion=0.3),
    "bathroom": replace(_IN_BED, lux=60.0, sound_db=44.0, motion=0.8, steps_per_min=8.0),
    "lying_awake": replace(_IN_BED, sound_db=34.0, motion=0.02),
    "reading_in_bed": replace(_IN_BED, **_IN_HAND, lux=2.0, sound_db=35.0, motion=0.2),
    "using": Scene(**_IN_HAND, motion=0.35),
    "resting": Scene(),
    "pottering": Scene(**_CARRIED, motion=0.9, sound_db=54.0, activity="tilting", steps_per_min=20.0),
    "walking": Scene(**_CARRIED, motion=2.6, sound_db=62.0, activity="walking", steps_per_min=105.0),
    "driving": Scene(motion=0.6, sound_db=68.0, activity="vehicle", home=False),
    "desk": Scene(lux=350.0, sound_db=50.0, home=False),
}


def scene(name: str, start: float, end: float, **changes: Any) -> Scene:
    """One of `SCENES`, placed in time, with any fields changed.

    >>> scene("driving", 0, 600, charging=True).activity
    'vehicle'
    """
    return replace(SCENES[name], start=start, end=end, **changes)


def clip(scenes: Iterable[Scene], start: float, end: float) -> Iterator[Scene]:
    """The parts of consecutive scenes that lie between two times."""
    for one in scenes:
        if one.start >= end:
            return
        if start <= one.start < one.end <= end:
            yield one
        elif max(one.start, start) < min(one.end, end):
            yield replace(one, start=max(one.start, start), end=min(one.end, end))


def overlay(scenes: Iterable[Scene], script: Sequence[Scene]) -> Iterator[Scene]:
    """Consecutive scenes with each of `script` cut into them; a later one covers an earlier."""
    for one in scenes:
        pieces = [one]
        for cut in script:
            if cut.start < one.end and one.start < cut.end:
                pieces = [
                    *clip(pieces, one.start, cut.start),
                    *clip([cut], one.start, one.end),
                    *clip(pieces, cut.end, one.end),
                ]
        yield from pieces
