"""The rows of one sleep log as stages: each with its state, and its start and end in epoch seconds."""

import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from operators.clock import DAY_S, HOUR_S, zone_info
from operators.events import MAX_AHEAD_S
from operators.events.readings import MAX_LABEL_SPAN_S
from simulators.readers.columns.single_times import plausible, repeated_hour_error
from simulators.readers.intake import UNNAMED, Intake
from simulators.readers.sleep_logs.apps import App
from simulators.readers.sleep_logs.calendar import YEAR_DAYS, Calendar, ambiguous_date
from simulators.readers.sleep_logs.states import Stage, State, state_named
from simulators.readers.sleep_logs.written import Written, duration_s, written
from simulators.readers.summary import quote
from simulators.readers.text.cells import is_missing, key
from simulators.readers.text.dates import EPOCH_DAY, utc_candidates, zone_named
from simulators.readers.text.source import Source

MAX_SLEEP_S = 16 * HOUR_S
SMALL_HOURS_END_S = 6 * HOUR_S
HALF_DAY_S = 12 * HOUR_S

UNREADABLE = "rows without a readable bed and wake time"
IMPOSSIBLE = f"rows that run backwards or last over {MAX_SLEEP_S // HOUR_S} hours"
UNKNOWN_STATE = "rows with an unknown state"
UNKNOWN_ZONE = "rows with an unknown zone"
IN_FUTURE = "rows that end in the future"
FAULTS = (UNREADABLE, IMPOSSIBLE, UNKNOWN_STATE, UNKNOWN_ZONE, IN_FUTURE)
"""Reasons to skip a row that, if they are common, show that the file was misread."""
EMPTY = "rows without times"
REPEATED_HOUR = "rows in the hour that came twice, for want of --repeated-hour"


class Row(NamedTuple):
    """A row's cells, by role."""

    line: int
    user: str = UNNAMED
    date: str = ""
    bed: str = ""
    asleep: str = ""
    wake: str = ""
    state: str = ""
    zone: str = ""
    latency: str = ""


@dataclass(frozen=True)
class Log:
    """One file's rows, and what is known of how to read them. `columns` names the column of each role."""

    source: Source
    app: App
    rows: Sequence[Row]
    columns: dict[str, str]
    date_is: str | None = None
    in_utc: bool = False
    states: dict[str, State] = field(default_factory=dict)
    unit: str = "line"
    """What a row's number counts."""


@dataclass
class Reading:
    """What came of a log's rows."""

    stages: dict[str, list[Stage]] = field(default_factory=lambda: defaultdict(list))
    used: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    first_skipped: dict[str, Row] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    middles_s: list[float] = field(default_factory=list)
    """The local time of day halfway through each row of sleep."""


class _SkipError(Exception):
    """Why a row cannot be used."""


def read_rows(log: Log, intake: Intake) -> Reading:
    cells = {text for row in log.rows for text in (row.date, row.bed, row.asleep, row.wake)}
    times = {text: found for text in cells if (found := written(text))}
    dated = [(row, times[text].day) for row in log.rows for text in row[2:6] if text in times]
    dates = {day: row.line for row, day in reversed(dated) if isinstance(day, str) and day}
    in_order = list(dict.fromkeys(day for _, day in dated if isinstance(day, str) and day))

    def read(order: str | None) -> Reading:
        return _Reader(log, intake, times, Calendar(in_order, order, _latest_day(intake))).read()

    if intake.options.date_order or (doubt := ambiguous_date(in_order)) is None:
        return read(intake.options.date_order)
    # Read the other way round, a night that passes midnight would last a month.
    worse, better = sorted((read("dmy"), read("mdy")), key=lambda reading: reading.used)
    if worse.used == better.used > 0:
        problem = f"{quote(doubt)} may be day first or month first; add --date-order dmy or mdy"
        raise log.source.error(problem, dates[doubt])
    return better


def _latest_day(intake: Intake) -> int:
    """The last day that a date without a year may be: beside a recording, the nearest to it."""
    if intake.options.year:
        return date(intake.options.year, 12, 31).toordinal() - EPOCH_DAY
    tomorrow = int(time.time() // DAY_S) + 1
    newest = intake.newest_reading()
    return tomorrow if newest is None else min(tomorrow, int(newest // DAY_S) + YEAR_DAYS // 2)


class _Reader:
    def __init__(self, log: Log, intake: Intake, times: dict[str, Written], calendar: Calendar) -> None:
        self._log, self._intake, self._times, self._calendar = log, intake, times, calendar
        self._states = {**log.app.states, **log.states} | {
            key(word): state for word, state in intake.options.states.items()
        }
        self._date_is = intake.options.diary_date or log.date_is
        self._twelve_hour = self._lacks_am_and_pm()
        self._reading = Reading()

    def read(self) -> Reading:
        reading = self._reading
        if self._twelve_hour:
            self._note("read its times as twelve-hour ones, with bed between 7 pm and 7 am")
        if self._calendar.guessed_year and not self._intake.options.year:
            self._note(f"its dates have no year, so took {self._calendar.guessed_year}; if not, add --year")
        for row in self._log.rows:
            try:
                stages = self._stages(row)
            except _SkipError as reason:
                reading.skipped[str(reason)] += 1
                reading.first_skipped.setdefault(str(reason), row)
            else:
                reading.used += 1
                reading.stages[row.user] += stages
        return reading

    def _note(self, text: str) -> None:
        if (note := f"{self._log.source.name}: {text}") not in self._reading.notes:
            self._reading.notes.append(note)

    def _lacks_am_and_pm(self) -> bool:
        """Whether all times are from 1:00 to 12:59, and some nights make no sense on a 24-hour clock."""
        spans = [
            (bed.clock_s, wake.clock_s)
            for row in self._log.rows
            if (bed := self._times.get(row.bed or row.asleep)) and (wake := self._times.get(row.wake))
            if bed.day == wake.day == "" and bed.clock_s is not None and wake.clock_s is not None
        ]
        return (
            "state" not in self._log.columns
            and all(HOUR_S <= clock_s < 13 * HOUR_S for span in spans for clock_s in span)
            and any((wake - bed) % DAY_S > MAX_SLEEP_S for bed, wake in spans)
        )

    def _stages(self, row: Row) -> list[Stage]:
        starts = [text for text in (row.bed, row.asleep) if not is_missing(text)]
        if not starts or is_missing(row.wake) or not any(map(str.isdigit, starts[0] + row.wake)):
            raise _SkipError(EMPTY)
        times = [found for text in (*starts, row.wake) if (found := self._times.get(text))]
        if len(times) <= len(starts):
            raise _SkipError(UNREADABLE)
        state = self._state(row)
        walls = self._walls(times, row)
        bed, asleep, wake = (self._epoch(walls[at], times[at], row) for at in (0, -2, -1))
        if bed == wake and times[0].day != "":
            raise _SkipError(EMPTY)  # some apps fill in a night that the device was not worn
        if not bed <= asleep < wake <= bed + (MAX_LABEL_SPAN_S if state == "awake" else MAX_SLEEP_S):
            raise _SkipError(IMPOSSIBLE)
        if wake > time.time() + MAX_AHEAD_S + (DAY_S if self._intake.assumed_utc_for else 0):
            raise _SkipError(IN_FUTURE)
        if state != "asleep":
            return [] if state == "skip" else [Stage(bed, wake, state)]
        self._reading.middles_s.append(self._local_clock_s((asleep + wake) / 2, walls[-1] - wake))
        if bed + (latency_s := round(duration_s(row.latency, self._log.app.latency_unit_s))) < wake:
            asleep = max(asleep, bed + latency_s)
        return [Stage(bed, asleep, "in_bed")] * (bed < asleep) + [Stage(asleep, wake, "asleep")]

    def _local_clock_s(self, ts: float, offset_s: float) -> float:
        if not offset_s and (zone := self._intake.options.tz):
            offset_s = ts - utc_candidates(ts, zone_info(zone))[0]
        return (ts + offset_s) % DAY_S

    def _state(self, row: Row) -> State:
        if "state" not in self._log.columns:
            return "asleep"
        state = self._states.get(key(row.state.removesuffix(".0"))) or state_named(row.state)
        if state is None:
            raise _SkipError(UNKNOWN_STATE)
        return state

    def _day(self, found: Written | None) -> int | None:
        if found is None or found.day == "":
            return None
        day = found.day if isinstance(found.day, int) else self._calendar.days[found.day]
        if day is None:
            raise _SkipError(UNREADABLE)
        return day

    def _walls(self, times: list[Written], row: Row) -> list[float]:
        """Each time as seconds since 1970 on the wall clock. One without a date follows the one before."""
        days = [self._day(one) for one in times]
        clocks = [one.clock_s or 0.0 for one in times]
        if any(one.clock_s is None and isinstance(one.day, str) for one in times):
            raise _SkipError(UNREADABLE)
        turn_s = HALF_DAY_S if self._twelve_hour else DAY_S
        if self._twelve_hour and clocks[0] >= 7 * HOUR_S:
            clocks[0] = (clocks[0] + HALF_DAY_S) % DAY_S
        for index in range(1, len(clocks)):
            if days[index] is None or days[0] is None:
                clocks[index] = clocks[index - 1] + (clocks[index] - clocks[index - 1]) % turn_s
        if days[0] is None:
            first = self._first_day(clocks, days[-1], row)
            walls = [first * DAY_S + clock_s for clock_s in clocks]
        else:
            first = days[0]
            walls = [(day or first) * DAY_S + clock_s for day, clock_s in zip(days, clocks, strict=True)]
        if not all(map(plausible, walls)):
            raise _SkipError(UNREADABLE)
        return walls

    def _first_day(self, clocks: list[float], wake_day: int | None, row: Row) -> int:
        """The date of going to bed."""
        midnights = int(clocks[-1] // DAY_S)
        if wake_day is not None:
            return wake_day - midnights
        if "date" not in self._log.columns:
            problem = "its times have no date; add a date column, or name it with --column date=NAME"
            raise self._log.source.error(problem, row.line)
        day = self._day(self._times.get(row.date))
        if day is None:
            raise _SkipError(UNREADABLE if any(map(str.isdigit, row.date)) else "rows without a date")
        if self._date_is is None:
            self._note(
                "took each date for the evening on which its night began; "
                "if not, add --diary-date morning or --diary-date bed"
            )
        if self._date_is == "morning":
            return day - midnights
        return day + (self._date_is != "bed" and clocks[0] < SMALL_HOURS_END_S)

    def _epoch(self, wall_s: float, found: Written, row: Row) -> float:
        if found.offset_s is not None or self._log.in_utc:
            return wall_s - (found.offset_s or 0)
        if is_missing(row.zone):
            zone = self._intake.local_zone(self._log.source.name)
        elif name := zone_named(row.zone, wall_s):
            zone = zone_info(name)
        else:
            raise _SkipError(UNKNOWN_ZONE)
        first, second = utc_candidates(wall_s, zone)
        if first < second and not self._intake.options.repeated_hour:
            if self._log.app.marks:
                raise _SkipError(REPEATED_HOUR)  # one row a year must not stop an export of years
            raise self._log.source.error(repeated_hour_error(found.text, zone), row.line)
        return second if first < second and self._intake.options.repeated_hour == "second" else first
