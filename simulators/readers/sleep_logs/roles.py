"""Which columns of a sleep log mean what: as the user says, as its app has them, by name, or by content."""

import re
from collections import Counter
from functools import cached_property
from itertools import product
from statistics import median

from operators.clock import DAY_S, HOUR_S
from simulators.readers.columns.meanings import bare_key
from simulators.readers.columns.owners import given_column
from simulators.readers.sleep_logs.apps import App
from simulators.readers.sleep_logs.rows import HALF_DAY_S, MAX_SLEEP_S
from simulators.readers.sleep_logs.states import State, state_named
from simulators.readers.sleep_logs.written import LEAP_YEAR, Kind, Written, written
from simulators.readers.text.cells import is_missing, is_number
from simulators.readers.text.dates import parse_day
from simulators.readers.text.tables import Table

SAMPLE_ROWS = 40
MAX_TIME_COLUMNS = 24
USUAL_NIGHT_S = (3 * HOUR_S, 13 * HOUR_S)
LONGEST_USUAL_WAIT_S = 3 * HOUR_S

_ZONE = "(utc|gmt|local)?"
# For each role, its names from the most telling to the least.
_NAMES = {
    "bed": (
        "(time)?(went|got|go|going)?(to|into)?bed(time|at|start)?|inbed(at|start)|lights(out|off)"
        "|(zu|ins)bett(gegangen|gehzeit)?|bettzeit|schlafenszeit|(heure(de|du))?coucher"
        "|(horade)?(acostarse|deitar|dormir)|bedtijd|naarbed",
        "(time)?inbed(time)?",
    ),
    "asleep": (
        "(time)?(fell|fall)asleep(time|at)?|asleepat|(wentto)?sleep(start(time)?|onset(time)?|at)|onset"
        "|(einschlaf(zeit|en)|eingeschlafen)|beginndesschlafs|schlafbeginn|debutdusommeil|endormissement"
        "|iniciod(el|o)(sueno|sono)|iniziodelsonno",
        "(time)?asleep(time)?|sleep(time)?|slept",
    ),
    "wake": (
        "(time)?(final)?(wake|woke|waking|awoke|awakening)(up)?(time|at|onset)?|sleep(end(time)?|offset)"
        "|awakeat|auf(wach|steh)(zeit|en)|aufgewacht|beginndesaufwachens|schlafende|(heure(de|du))?reveil"
        "|findusommeil|(horade)?(despertar(se)?|acordar)|iniciodelavigilia|findelsueno|risveglio|sveglia",
        "(time)?(got|get)?up(time|at)?|(out|outof)bed|inbed(end|finish)|rise(time)?|aufgestanden"
        "|(heure(de|du))?lever|(horade)?levantarse|opstaan",
        "(time)?awake(time)?|wakker",
    ),
}
_VAGUE_NAMES = {
    "bed": "(start(ed)?|from|begin|von|beginn|anfang|de|debut|desde|inicio|da|inizio|van)"
    "(date|time|datetime|timestamp|at|zeit|tijd)?|(hora|heure|ora|fecha|date)d[ei](inicio|debut|inizio)",
    "wake": "(end(ed|e)?|until|to|stop|finish|bis|a|fin|hasta|fim|fine|tot|eind)"
    "(date|time|datetime|timestamp|at|zeit|tijd)?|(hora|heure|ora|fecha|date)d[ei](fin|fine|finalizacion)",
}
_NOT_A_SLEEP_TIME = re.compile(
    "durat|duree|duracion|duracao|dauer|duur|total|length|hours|minutes|seconds|avg|average|need|debt|latency"
    "|creat|updat|modif|sync|export|goal|alarm|window|^time(inbed|asleep|awake)$"
)
_DATE_NAMES = {
    "morning": "morning|(wake|end|to)date|dateofsleep",
    "evening": "night(of)?|evening|nacht|nuit|noche",
    "bed": "(bed|start)date",
}
_STATE_NAMES = "(sleep)?(label|state|stage|phase)(type|name)?|zustand|etat|estado|stato|fase"
_FREE_TEXT = re.compile("note|comment|mood|dream|quality|tag|feel")
_YES_MEANS: dict[str, tuple[State, State]] = {
    "(is)?(asleep|sleep|sleeping)": ("asleep", "awake"),
    "(is)?a?wake": ("awake", "asleep"),
}
_YES, _NO = ("1", "true", "yes", "y", "wahr"), ("0", "false", "no", "n", "falsch")
_ZONE_NAME = re.compile("(time)?zone|^tz$|zeitzone|fuseau|zonahoraria|fuso|(utc|time)offset")
_ZONE_TEXT = re.compile(r"(utc|gmt)(z|[+-]\d\d?(:?\d\d)?)|[+-]\d\d:\d\d", re.IGNORECASE)


class Roles:
    """`columns` is empty if the table has no start and end. `by` says what chose those two."""

    def __init__(self, table: Table, app: App | None, may_guess: bool) -> None:
        self._table = table
        self._keys = [bare_key(name) for name in table.names]
        self._rows = [row + [""] * (len(self._keys) - len(row)) for row in table.head[:SAMPLE_ROWS]]
        self._times: dict[int, list[Written | None]] = {}
        fixed = {
            role: column
            for role, pattern in (app.columns if app else {}).items()
            if (column := self._named(pattern, table.keys)) is not None
        }
        given = {
            role: column
            for role in ("date", "bed", "asleep", "wake", "state", "zone")
            if (column := given_column(table, role)) is not None
        }
        self.columns = {role: at for role, at in fixed.items() if at not in given.values()} | given
        self.by = "flags" if given.keys() & _NAMES.keys() else "app"
        if not self._choose_span(may_guess):
            self.columns = {}
            return
        others = {"date": self._date, "state": self._state, "zone": self._zone}
        for role, find in others.items():
            if role not in self.columns and (column := find()) is not None:
                self.columns[role] = column

    @property
    def date_is(self) -> str | None:
        name = self._keys[self.columns["date"]] if "date" in self.columns else ""
        return next((what for what, names in _DATE_NAMES.items() if re.fullmatch(names, name)), None)

    @property
    def yes_and_no(self) -> dict[str, State]:
        """The states in a column such as `asleep`, which holds yes and no."""
        name = self._keys[self.columns["state"]] if "state" in self.columns else ""
        found = next((states for names, states in _YES_MEANS.items() if re.fullmatch(names, name)), None)
        return dict.fromkeys(_YES, found[0]) | dict.fromkeys(_NO, found[1]) if found else {}

    def _named(self, pattern: str, keys: list[str]) -> int | None:
        return next((column for column, name in enumerate(keys) if re.fullmatch(pattern, name)), None)

    def _texts(self, column: int) -> list[str]:
        return [row[column].strip() for row in self._rows if not is_missing(row[column])]

    def _column_times(self, column: int) -> list[Written | None]:
        if column not in self._times:
            self._times[column] = [written(row[column].strip()) for row in self._rows]
        return self._times[column]

    def _kind(self, column: int) -> Kind | None:
        kinds = Counter(found.kind for found in self._column_times(column) if found)
        has_digits = sum(any(map(str.isdigit, text)) for text in self._texts(column))
        return kinds.most_common(1)[0][0] if 2 * kinds.total() >= max(1, has_digits) else None

    def _free(self) -> list[int]:
        return [column for column in range(len(self._keys)) if column not in self.columns.values()]

    def _candidates(self, role: str, patterns: tuple[str, ...]) -> list[tuple[int, int]]:
        """Columns of times with one of these names, each after the rank of its name."""
        if role in self.columns:
            return [(0, self.columns[role])]
        return [
            (rank, column)
            for rank, pattern in enumerate(patterns)
            for column in self._free()
            if re.fullmatch(f"(?:{pattern}){_ZONE}", self._keys[column])
            and (self._kind(column) in ("moment", "clock", "digits") or not self._rows)
        ][:MAX_TIME_COLUMNS]

    def _choose_span(self, may_guess: bool) -> bool:
        if "wake" in self.columns and self.columns.keys() & {"bed", "asleep"}:
            return True
        vague = {role: (_VAGUE_NAMES[role],) if may_guess else () for role in _VAGUE_NAMES}
        asleep = self._candidates("asleep", _NAMES["asleep"])
        beds = self._candidates("bed", _NAMES["bed"] + vague["bed"])
        wakes = self._candidates("wake", _NAMES["wake"] + vague["wake"])
        starts = beds if "bed" in self.columns else asleep if "asleep" in self.columns else beds + asleep
        # Full times beat times of day, which may be durations; then what looks like nights; then the names.
        named = sorted(
            (-self._moments(start, end), not self._are_nights(start, end), first + second, start, end)
            for (first, start), (second, end) in product(starts, wakes)
            if start != end
        )
        guess = self._by_content() if may_guess and self.by != "flags" else None
        if guess and (not named or (named[0][1] and -named[0][0] < self._moments(*guess))):
            self.by, (start, end) = "content", guess
        elif named:
            start, end = named[0][-2:]
            self.by = (
                "vague names" if re.fullmatch(_VAGUE_NAMES["bed"] + _ZONE, self._keys[start]) else "names"
            )
        else:
            return False
        # The time of going to bed comes first, even where that of falling asleep has the better name.
        start = next((bed for _, bed in beds if bed != start and self._is_wait(bed, start)), start)
        middle = next((at for _, at in asleep if at not in (start, end) and self._is_wait(start, at)), None)
        self.columns.pop("asleep", None)
        self.columns |= {"bed": start, **({} if middle is None else {"asleep": middle}), "wake": end}
        return True

    def _by_content(self) -> tuple[int, int] | None:
        columns = [
            column
            for column in self._free()
            if not _NOT_A_SLEEP_TIME.search(self._keys[column]) and self._kind(column) in ("moment", "clock")
        ][:MAX_TIME_COLUMNS]
        pairs = [
            (
                -self._moments(start, end),
                end < start,
                abs(end - start) > 1,
                self._hours_from_night(start),
                start,
                end,
            )
            for start, end in product(columns, columns)
            if start != end and self._kind(start) == self._kind(end)
            if self._are_nights(start, end) or (self._state() is not None and self._are_spans(start, end))
        ]
        return min(pairs)[-2:] if pairs else None

    def _hours_from_night(self, column: int) -> int:
        """Among times of day, this tells a bedtime from a duration. Full times keep the table's order."""
        clocks = [found.clock_s or 0 for found in self._column_times(column) if found and found.day == ""]
        return round(median(abs((at + HALF_DAY_S) % DAY_S - HALF_DAY_S) for at in clocks or [0]) / HOUR_S)

    def _moments(self, *columns: int) -> int:
        return sum(self._kind(column) == "moment" for column in columns)

    def _lengths(self, start: int, end: int) -> list[float]:
        pairs = zip(self._column_times(start), self._column_times(end), strict=True)
        return [_length_s(first, last) for first, last in pairs if first and last]

    def _are_nights(self, start: int, end: int) -> bool:
        lengths = self._lengths(start, end)
        nights = sum(USUAL_NIGHT_S[0] <= length <= USUAL_NIGHT_S[1] for length in lengths)
        return 2 * nights >= len(lengths) > 0

    def _are_spans(self, start: int, end: int) -> bool:
        return 0 < median(self._lengths(start, end) or [0]) <= MAX_SLEEP_S

    def _is_wait(self, bed: int, asleep: int) -> bool:
        turn_s = DAY_S if self._moments(bed, asleep) else HALF_DAY_S
        waits = [length % turn_s for length in self._lengths(bed, asleep)]
        is_given = self._table.sheet.given.get("asleep") and asleep == self.columns.get("asleep")
        return bool(is_given) or (
            (self._kind(bed) == self._kind(asleep) or self._moments(bed) > 0)
            and (2 * sum(wait <= LONGEST_USUAL_WAIT_S for wait in waits) > len(waits))
        )

    def _date(self) -> int | None:
        if any(self._kind(self.columns[role]) == "moment" for role in _NAMES if role in self.columns):
            return None
        dated = [column for column in self._free() if self._kind(column) in ("date", "moment")]
        names = (*_DATE_NAMES.values(), "date|day|datum|fecha|data")
        named = (at for pattern in names for at in dated if re.fullmatch(pattern, self._keys[at]))
        return next(named, next((at for at in dated if not is_number(self._texts(at)[0])), None))

    def _state(self) -> int | None:
        return self._state_by_words if self._state_by_words is not None else self._state_by_name()

    @cached_property
    def _state_by_words(self) -> int | None:
        for column in self._free():
            states = [state_named(text) for text in self._texts(column)]
            if _FREE_TEXT.search(self._keys[column]) or 2 * len(states) <= len(self._rows):
                continue
            # A column that says only "nap" or "main sleep" tells nothing, unless other rows are not sleep.
            known = [state for state in states if state not in (None, "skip")]
            if known and (
                2 * len(known) > len(states) or re.fullmatch("activity|type|what", self._keys[column])
            ):
                return column
        return None

    def _state_by_name(self) -> int | None:
        for column in self._free():
            name, texts = self._keys[column], {text.lower() for text in self._texts(column)}
            is_switch = any(re.fullmatch(names, name) for names in _YES_MEANS) and texts <= {*_YES, *_NO}
            if texts and (
                re.fullmatch(_STATE_NAMES, name) or (is_switch and (len(texts) > 1 or "wake" not in name))
            ):
                return column
        return None

    def _zone(self) -> int | None:
        for column in self._free():
            texts = self._texts(column)
            if texts and (
                all(map(_ZONE_TEXT.fullmatch, texts))
                or (_ZONE_NAME.search(self._keys[column]) and not is_number(texts[0]))
            ):
                return column
        return None


def _length_s(first: Written, last: Written) -> float:
    """Roughly: in whichever order of day and month makes it shortest, and whatever the zone."""
    within_day = (last.clock_s or 0) - (first.clock_s or 0)
    if first.day == "" or last.day == "":
        return within_day % DAY_S
    days = [
        end - start
        for order in ("dmy", "mdy")
        if (start := _day(first, order)) is not None and (end := _day(last, order)) is not None
    ]
    return min(days, key=abs, default=0) * DAY_S + within_day


def _day(found: Written, order: str) -> int | None:
    if isinstance(found.day, int):
        return found.day
    return parse_day(found.day, order) or parse_day(f"{found.day} {LEAP_YEAR}", order)
