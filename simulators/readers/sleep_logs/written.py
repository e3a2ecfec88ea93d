"""A cell of a sleep log as a time, a date or a duration, before its zone and the date's order are known."""

import math
import re
from typing import Literal, NamedTuple

from operators.clock import DAY_S, HOUR_S, MINUTE_S
from simulators.readers.columns.single_times import SPREADSHEET_DAY_OF_1970, epoch_of, is_spreadsheet_day
from simulators.readers.text.cells import is_number, parse_number
from simulators.readers.text.dates import parse_day, split_time

Kind = Literal["moment", "clock", "digits", "date"]
"""A date with a time; a time of day; a number such as 2330 or 23.30 that may be one; a date alone."""

LEAP_YEAR = 2024
_DIGITS = re.compile(r"(\d\d?)[.,]?(\d\d)")


class Written(NamedTuple):
    """`day` is days since 1970, or the text of a date, which is empty for a time of day alone."""

    text: str
    day: int | str
    clock_s: float | None
    offset_s: int | None = None

    @property
    def kind(self) -> Kind:
        if self.clock_s is None:
            return "date"
        return "moment" if self.day != "" else "digits" if is_number(self.text) else "clock"


def written(text: str) -> Written | None:
    """
    >>> [written(text).kind for text in ("2025-12-21 23:05", "11:05 PM", "2305", "Feb 28")]
    ['moment', 'clock', 'digits', 'date']
    >>> written("7h 5min")
    """
    spelling = text
    if is_number(text):
        if ts := epoch_of(text):
            return Written(text, int(ts // DAY_S), ts % DAY_S, 0)
        if is_spreadsheet_day(number := text.replace(",", ".")):
            day, clock_s = divmod(
                round((float(parse_number(number, ".")) - SPREADSHEET_DAY_OF_1970) * DAY_S), DAY_S
            )
            return Written(text, day, clock_s or None)
        if digits := _DIGITS.fullmatch(text):
            spelling = f"{digits[1]}:{digits[2]}"
        elif not text.startswith("20"):
            return None
    spelled = split_time(spelling)
    if spelled is None or not (_is_date(spelled.day) if spelled.day else spelled.clock_s is not None):
        return None
    return Written(text, *spelled)


def _is_date(text: str) -> bool:
    spellings = (text,) if is_number(text) else (text, f"{text} {LEAP_YEAR}")
    return any(parse_day(one, order) is not None for one in spellings for order in ("dmy", "mdy", "ymd"))


def duration_s(text: str, unit_s: float) -> float:
    """A number of units, or hours, minutes and seconds. Anything else is no time at all.

    >>> duration_s("00:10:55", 1), duration_s("24", 60), duration_s("--", 1)
    (655.0, 1440.0, 0.0)
    """
    if parts := re.fullmatch(r"(\d\d?):(\d\d)(?::(\d\d))?( ?am)?", text.lower()):
        # A spreadsheet may show 00:10 as the time of day 12:10 AM.
        hours = int(parts[1]) % 12 if parts[4] else int(parts[1])
        return float(hours * HOUR_S + int(parts[2]) * MINUTE_S + int(parts[3] or 0))
    number = parse_number(text, ".")
    return 0.0 if math.isnan(number) else max(0.0, number * unit_s)
