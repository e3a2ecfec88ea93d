"""A sleep log that is a table: an app's CSV export, a typed diary, or spans with a state."""

import re
from collections.abc import Iterator

from simulators.readers.columns.owners import Owners
from simulators.readers.intake import Intake
from simulators.readers.sleep_logs.apps import DIARY, App, app_of
from simulators.readers.sleep_logs.checks import NAME_THE_COLUMNS, take
from simulators.readers.sleep_logs.roles import Roles
from simulators.readers.sleep_logs.rows import Log, Row
from simulators.readers.sleep_logs.written import written
from simulators.readers.text.cells import key
from simulators.readers.text.tables import Sheet, Table

NAME = DIARY.name

_SLEEP = re.compile("sleep|diary|schlaf|sommeil|sueno|sonno|slaap|nights")
_SLEEP_OR_BED = re.compile(f"{_SLEEP.pattern}|bed|wake|woke|rem$")
_UTC = re.compile(r"(utc|gmt)(?! ?[+-]|\d)")
_SUMMING_UP = re.compile("(grand|sub)?totals?|sum(me)?|average|avg|mean|gesamt|moyenne|promedio")
_ORDER = ("date", "bed", "asleep", "latency", "wake", "state", "zone")


def recognise(sheet: Sheet) -> Table | None:
    for (_, cells), table in sheet.possible_headers():
        if any(written(cell.strip()) for cell in cells[:8]) and table.head and _is_data(cells):
            return _without_header(table, cells) if cells is sheet.head[0][1] else None
        if len(table.names) < 2 or ({"sensor", "value"} <= set(table.keys) and "wake" not in sheet.given):
            continue
        app = app_of(table.keys)
        if app and app.problem:
            return table
        if _is_as_wide_as_its_rows(table) and _roles(table, app).columns:
            return table
    return None


def _is_data(cells: list[str]) -> bool:
    """A title may hold a date or two, but no time of day beside them."""
    return (
        sum(bool((found := written(cell.strip())) and found.clock_s is not None) for cell in cells[:64]) > 1
    )


def _is_as_wide_as_its_rows(table: Table) -> bool:
    """A title that a spreadsheet has padded is not, and nor does the real header below it hold times."""
    below = [cell.strip() for cell in table.head[0]] if table.head else []
    return not below or any(character.isdigit() for cell in below for character in cell[:4]) or "--" in below


def _without_header(table: Table, cells: list[str]) -> Table | None:
    line = table.sheet.head[0][0]
    numbered = Table(table.sheet, [f"column {number}" for number in range(1, len(cells) + 1)], line - 1)
    return numbered if _roles(numbered, None).columns else None


def _roles(table: Table, app: App | None) -> Roles:
    # Many tables have a start and an end. Only one asked for, or named for sleep, is a sleep log.
    may_guess = bool(app or table.source.named_by_user or _SLEEP.search(key(table.source.filename)))
    return Roles(table, app, may_guess)


def advice(sheet: Sheet) -> str | None:
    """What to tell of a table that speaks of sleep and still was not recognised."""
    for (_, cells), table in sheet.possible_headers():
        if len(cells) > 1 and any(_SLEEP_OR_BED.search(name) for name in table.keys):
            return (
                f"looks like a sleep log, but no two of its columns ({table.describe()}) say when each sleep "
                f"began and ended; name them with {NAME_THE_COLUMNS}, or export it with those times"
            )
    return None


def read(tables: list[Table], intake: Intake) -> None:
    for table in tables:
        app = app_of(table.keys)
        if app and app.problem:
            if table.source.named_by_user:
                raise table.source.error(app.problem)
            intake.leave(table.source, app.problem)
            continue
        roles = _roles(table, app)
        names = {role: table.names[roles.columns[role]] for role in _ORDER if role in roles.columns}
        rows = list(_rows(table, app or DIARY, roles.columns))
        if not rows:
            intake.leave(table.source, "has no rows about sleep; check the export", "no sleep")
            continue
        in_utc = bool(app and app.in_utc) or bool(_UTC.search(names["wake"].lower()))
        date_is = (app and app.date_is) or roles.date_is
        log = Log(table.source, app or DIARY, rows, names, date_is, in_utc, roles.yes_and_no)
        if app is None and roles.by == "content":
            taken = " and ".join(repr(names[role][:40]) for role in ("bed", "wake"))
            intake.summary.note(
                f"{table.source.name}: took {taken} for bed and wake, going by what they hold; "
                f"if not, add {NAME_THE_COLUMNS}"
            )
        speaks_of_sleep = any(map(_SLEEP_OR_BED.search, table.keys)) or (
            table.source.named_by_user and bool(_SLEEP.search(key(table.source.filename)))
        )
        take(log, intake, is_guess=app is None and roles.by != "names" and not speaks_of_sleep)


def _rows(table: Table, app: App, columns: dict[str, int]) -> Iterator[Row]:
    owners = Owners(table, devices_are_people=False)
    kinds = table.column(app.only[0]) if app.only else None
    for block in table.blocks():
        blank = [""] * len(block.lines)
        cells = [block.texts(columns[role]) if role in columns else blank for role in Row._fields[2:]]
        users = [user for user, _ in owners.of(block)]
        kind_of_row = blank if kinds is None else block.texts(kinds)
        wanted = {
            kind
            for kind in set(kind_of_row)
            if not kind or (app.only and re.fullmatch(app.only[1], key(kind)))
        }
        for kind, first, *row in zip(kind_of_row, block.texts(0), block.lines, users, *cells, strict=True):
            if kind in wanted and not (first[:1].isalpha() and _SUMMING_UP.fullmatch(key(first))):
                yield Row(*row)
