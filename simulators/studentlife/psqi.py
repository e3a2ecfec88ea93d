"""Scoring StudentLife's Pittsburgh Sleep Quality Index answers, which were typed freely."""

import calendar
import re
from collections.abc import Mapping
from statistics import fmean

from operators.nights import psqi

_HOW_OFTEN = {"not": 0, "less": 1, "once": 2, "three": 3}
_OVERALL = {"very good": 0, "fairly good": 1, "fairly bad": 2, "very bad": 3}
_MONTHS = {name.lower(): str(number) for number, name in enumerate(calendar.month_abbr) if name}
_LONGEST_PLAIN_ANSWER = 50


def is_poor_sleeper(answers: Mapping[str, str]) -> bool | None:
    """Whether the score is above 5. None if unreadable answers could tip it either way."""
    parts = components(answers)
    lowest = sum(part for part in parts if part is not None)
    if lowest > psqi.POOR_ABOVE:
        return True
    return False if lowest + 3 * parts.count(None) <= psqi.POOR_ABOVE else None


def components(answers: Mapping[str, str]) -> list[int | None]:
    """Quality, latency, duration, efficiency, disturbances, medicine and daytime trouble."""

    def often(field: str) -> int | None:
        return _HOW_OFTEN.get(answers[field].lower().partition(" ")[0])

    def halved(first: int | None, second: int | None) -> int | None:
        return None if first is None or second is None else (first + second + 1) // 2

    minutes, hours = minutes_in(answers["minutes_to_sleep"]), hours_in(answers["hours_slept"])
    bed, rise = clock_hour_in(answers["bed_time"]), clock_hour_in(answers["rise_time"])
    in_bed = None if bed is None or rise is None else (rise - bed) % 12 or 12
    troubles = [often(f"trouble_{letter}") for letter in "bcdefghij"]
    answered = [trouble for trouble in troubles if trouble is not None]
    return [
        _OVERALL.get(answers["overall"].lower()),
        halved(None if minutes is None else psqi.latency_score(minutes), often("trouble_a")),
        None if hours is None else psqi.duration_score(hours),
        None if hours is None or in_bed is None else psqi.efficiency_score(hours / in_bed),
        (sum(answered) + 8) // 9 if answered else None,
        often("medicine"),
        halved(often("staying_awake"), often("enthusiasm")),
    ]


def _numbers(text: str) -> list[float]:
    """The numbers of a short answer, with 6:30 as 6.5."""
    if len(text) > _LONGEST_PLAIN_ANSWER:
        return []
    found = re.findall(r'(\d+(?:\.\d+)?)(?:[:"](\d\d))?', text)
    return [float(whole) + int(minutes or 0) / 60 for whole, minutes in found]


def minutes_in(text: str) -> float | None:
    """
    >>> [minutes_in(text) for text in ("5~10 mins", "1 hr", "half a hour", "")]
    [7.5, 60.0, 30.0, None]
    """
    text = re.sub(r"half an? hour", "30", text.lower())
    numbers = _numbers(text)
    return fmean(numbers) * (60 if re.search(r"hour|hr", text) else 1) if numbers else None


def hours_in(text: str) -> float | None:
    """A spreadsheet turned ranges into dates, so that 6-7 became 7-Jun.

    >>> [hours_in(text) for text in ("7-Jun", "6:30 hours", "200 hrs")]
    [6.5, 6.5, None]
    """
    numbers = _numbers(re.sub(r"(?<=-)[a-z]{3}$", lambda month: _MONTHS.get(month[0], ""), text.lower()))
    return fmean(numbers) if numbers and 0 < min(numbers) <= max(numbers) <= 16 else None


def clock_hour_in(text: str) -> float | None:
    """A time on a 12-hour dial, as am and pm are often missing or wrong.

    >>> [clock_hour_in(text) for text in ("Midnight or 1 AM", "11 or 12pm", "830", "usually dawn")]
    [0.5, 11.5, 8.5, None]
    """
    numbers = _numbers(re.sub(r"^(\d)(\d\d)$", r"\1:\2", text.lower().replace("midnight", "12")))
    return (numbers[0] + (numbers[-1] - numbers[0]) % 12 / 2) % 12 if numbers else None
