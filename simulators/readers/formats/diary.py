"""A sleep diary: a table of bed and wake times, read as labels for the other files."""

import re
from dataclasses import dataclass

from operators.clock import DAY_S, HOUR_S
from simulators.readers.columns.meanings import bare_key
from simulators.readers.columns.owners import Owners, given_column
from simulators.readers.columns.single_times import (
    SPREADSHEET_DAY_OF_1970,
    Calendar,
    epoch_of,
    is_spreadsheet_day,
    plausible,
    repeated_hour_error,
)
from simulators.readers.intake import Intake
from simulators.readers.text.cells import is_missing, is_number, key, parse_number
from simulators.readers.text.dates import split_time, utc_candidates
from simulators.readers.text.tables import Sheet, Table

NAME = "a sleep diary"
MAX_SLEEP_S = 16 * HOUR_S
SMALL_HOURS_END_S = 6 * HOUR_S

# For each role, its names from the most telling to the least.
_NAMES = {
    "bed": ("(time)?(went|got|go)?(to|in|into)?bed(time|at|start)?|lights(out|off)",),
    "asleep": (
        "(time)?(fell|fall)?asleep(time|at)?|(wentto)?sleep(start|onset|time|at)|onset",
        "sleep|slept",
    ),
    "wake": (
        "(time)?(final)?(wake|woke|waking|awake|awoke|awakening)(up)?(time|at)?|sleep(end|offset)",
        "(time)?(got|get)?up(time|at)?|(out|outof)bed|rise(time)?",
    ),
    "date": ("date|day|datum|night(of)?|evening|morning|(wake|bed)date",),
}
_VAGUE_NAMES = {"asleep": "start(time)?|from|begin", "wake": "end(time)?|until|to"}
_DATE_MEANINGS = {
    "night": "evening",
    "nightof": "evening",
    "evening": "evening",
    "morning": "morning",
    "wakedate": "morning",
    "beddate": "bed",
}


@dataclass(frozen=True)
class _Written:
    """A time as the diary has it. With no `day`, it is only a time of day."""

    text: str
    day: int | None
    clock_s: float
    offset_s: int | None


def _roles(table: Table) -> dict[str, int]:
    keys = [bare_key(name) for name in table.names]
    # Many tables have a start and an end. Only one that is asked for, or named for sleep, is a diary.
    trusted = table.source.named_by_user or re.search("sleep|diary", key(table.source.filename))
    roles = {}
    for role, patterns in _NAMES.items():
        patterns += (_VAGUE_NAMES[role],) if trusted and role in _VAGUE_NAMES else ()
        named = (
            column for pattern in patterns for column, name in enumerate(keys) if re.fullmatch(pattern, name)
        )
        column = given_column(table, role)
        column = (
            next((c for c in named if role == "date" or _holds_times(table, c)), None)
            if column is None
            else column
        )
        if column is not None:
            roles[role] = column
    return roles


def _holds_times(table: Table, column: int) -> bool:
    """Whether this is not, say, hours of sleep."""
    sample = table.sample(column)
    return not sample or any(
        epoch_of(text)
        or is_spreadsheet_day(text)
        or re.search(r"[:h]\d\d|[ap]\.?m|^\d\d?\.\d\d$|^\d{4}$", text.lower())
        for text in sample
    )


def recognise(sheet: Sheet) -> Table | None:
    for (_, cells), table in sheet.possible_headers():
        roles = {} if any(map(is_number, cells)) else _roles(table)
        if "wake" in roles and ("bed" in roles or "asleep" in roles):
            return table
    return None


def read(tables: list[Table], intake: Intake) -> None:
    for table in tables:
        _Diary(table, intake).read()


class _Diary:
    def __init__(self, table: Table, intake: Intake) -> None:
        self._table, self._intake, self._source = table, intake, table.source
        self._roles = _roles(table)
        self._calendar = Calendar(table, list(self._roles.values()), intake)

    def read(self) -> None:
        owners = Owners(self._table)
        for block in self._table.blocks():
            cells = {role: block.texts(column) for role, column in self._roles.items()}
            for row, (line, (user, _)) in enumerate(zip(block.lines, owners.of(block), strict=True)):
                texts = {role: column[row] for role, column in cells.items() if not is_missing(column[row])}
                times = self._times(texts, line)
                if times is None:
                    self._intake.summary.skip(
                        "diary rows without a readable bed and wake time", self._source.at(line)
                    )
                elif not times[0] <= times[-2] < times[-1] <= times[0] + MAX_SLEEP_S:
                    reason = f"diary rows that run backwards or last over {MAX_SLEEP_S // HOUR_S} hours"
                    self._intake.summary.skip(reason, self._source.at(line))
                else:
                    if times[0] < times[-2]:
                        self._intake.add_span("in_bed", times[0], times[-2], user)
                    self._intake.add_span("asleep", times[-2], times[-1], user)

    def _times(self, texts: dict[str, str], line: int) -> list[float] | None:
        """Bed, asleep and wake as epoch seconds; either of the first two may be absent."""
        parsed = [self._written(texts[role], line) for role in ("bed", "asleep", "wake") if role in texts]
        written = [time for time in parsed if time]
        if "wake" not in texts or len(written) < max(2, len(parsed)):
            return None
        first_day = self._first_day(written, texts.get("date"), line)
        if first_day is None:
            return None
        walls: list[float] = []
        for time in written:
            if time.day is not None or not walls:
                walls.append((first_day if time.day is None else time.day) * DAY_S + time.clock_s)
            else:
                walls.append(walls[-1] + (time.clock_s - walls[-1]) % DAY_S)
        if not all(map(plausible, walls)):
            return None
        return [self._epoch(wall, time, line) for wall, time in zip(walls, written, strict=True)]

    def _written(self, text: str, line: int) -> _Written | None:
        if ts := epoch_of(text):
            return _Written(text, 0, ts, 0)
        if is_spreadsheet_day(text):
            wall_s = round((parse_number(text, ".") - SPREADSHEET_DAY_OF_1970) * DAY_S)
            return _Written(text, wall_s // DAY_S, wall_s % DAY_S, None)
        spelled = split_time(re.sub(r"^(\d\d?)(\d\d)$", r"\1:\2", text))
        if spelled is None or spelled.clock_s is None:
            return None
        day = self._calendar.day(spelled.day, line) if spelled.day else None
        return None if spelled.day and day is None else _Written(text, day, spelled.clock_s, spelled.offset_s)

    def _first_day(self, written: list[_Written], date: str | None, line: int) -> int | None:
        """The date of going to bed."""
        bed, wake = written[0], written[-1]
        crosses_midnight = wake.clock_s < bed.clock_s
        if bed.day is not None or wake.day is not None:
            return bed.day if wake.day is None else wake.day - crosses_midnight
        if "date" not in self._roles:
            raise self._source.error(
                "the diary's times have no date; add a date column, or name it with --column date=NAME", line
            )
        day = self._calendar.whole_day(date, line) if date else None
        if day is None:
            return None
        meaning = self._intake.options.diary_date or _DATE_MEANINGS.get(
            bare_key(self._table.names[self._roles["date"]])
        )
        if meaning is None:
            self._intake.summary.note(
                f"{self._source.name}: took each date for the evening on which its night began; "
                "if not, add --diary-date morning or --diary-date bed"
            )
        if meaning == "morning":
            return day - crosses_midnight
        return day + (meaning != "bed" and bed.clock_s < SMALL_HOURS_END_S)

    def _epoch(self, wall_s: float, time: _Written, line: int) -> float:
        if time.offset_s is not None:
            return wall_s - time.offset_s
        zone = self._intake.local_zone(self._source.name)
        first, second = utc_candidates(wall_s, zone)
        if first < second and not self._intake.options.repeated_hour:
            raise self._source.error(repeated_hour_error(time.text, zone), line)
        return second if first < second and self._intake.options.repeated_hour == "second" else first
