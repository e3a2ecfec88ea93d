"""`sleepstream replay`: recordings in, sleep and wake out."""

import argparse
import codecs
import sys
from dataclasses import fields
from typing import Any

from operators.clock import WINDOW_S
from simulators.readers import ReadOptions, read
from simulators.readers.columns.acceleration import UNITS
from simulators.readers.columns.meanings import ROLES
from simulators.readers.columns.times import UNITS_PER_SECOND
from simulators.readers.summary import Summary
from sleepstream.options.replay import add_replay_options, check_destination, progress_bar, replay
from sleepstream.printing import warn
from streams.adapters.home_assistant import SENSORS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        metavar="PATH",
        help="a file, zip or folder, or - for standard input; several are merged",
    )
    parser.add_argument(
        "--user", metavar="NAME", help="names the person, or picks one where there are several"
    )
    parser.add_argument("--tz", metavar="ZONE", help="such as Europe/Berlin (default: as recorded, else UTC)")
    add_replay_options(parser)
    add = parser.add_argument_group("when a file does not say").add_argument
    add(
        "--start", metavar="TIME", help="when a recording with relative times began, such as 2025-12-21T23:00"
    )
    add("--time-unit", choices=UNITS_PER_SECOND, help="of relative times")
    add("--unit", type=_unit, choices=UNITS, help="of acceleration")
    add("--date-order", type=str.lower, choices=("dmy", "mdy", "ymd"), help="how to read 01/02/2024")
    add("--repeated-hour", choices=("first", "second"), help="which is meant when clocks went back")
    add("--diary-date", choices=("evening", "morning", "bed"), help="what a diary's date is the date of")
    add("--decimal", choices=("point", "comma"), help="the decimal mark in 1,234")
    add("--encoding", type=_encoding, metavar="NAME", help="such as cp1251 (default: Unicode, else cp1252)")
    add(
        "--column",
        type=_column,
        action="append",
        default=[],
        metavar="ROLE=COLUMN",
        help=f"a table's column, by name or number, for one of {', '.join(ROLES)}",
    )
    add(
        "--entity",
        type=_entity,
        action="append",
        default=[],
        metavar="ENTITY=SENSOR",
        help=f"a Home Assistant entity to read as one of {', '.join(SENSORS)}",
    )


def run(args: argparse.Namespace) -> int:
    check_destination(args)
    given: dict[str, Any] = vars(args) | {
        "columns": dict(args.column),
        "entities": dict(args.entity),
        "states": {},
        "year": None,
        "decimal": {"point": ".", "comma": ","}.get(args.decimal),
    }
    options = ReadOptions(**{field.name: given[field.name] for field in fields(ReadOptions)})
    with progress_bar("reading", "B") as bar:
        recording = read(args.paths, options, bar.update)
    summary = recording.summary
    for note in summary.notes:
        warn(note)
    told = len(summary.notes)
    outcome = replay(recording, args, recording.size, recording.live)
    for note in summary.notes[told:] + _too_little(summary):
        warn(note)
    print(f"{summary} {outcome}".rstrip(), file=sys.stderr)
    return 0


def _too_little(summary: Summary) -> list[str]:
    if summary.first_ts is None or summary.last_ts is None:
        return [
            "there is no usable sensor reading, so nothing to decide; labels need a recording beside them"
        ]
    span_s = summary.last_ts - summary.first_ts
    if span_s >= WINDOW_S:
        return []
    length = f"{span_s:.0f} s" if span_s < 120 else f"{span_s / 60:.1f} minutes"
    return [f"the recording is too short to tell sleep from waking: {length}, under one 10-minute window"]


def _unit(text: str) -> str:
    return "m/s2" if text.lower() in ("m/s²", "m/s^2", "ms2", "mps2") else text.lower()


def _encoding(name: str) -> str:
    try:
        b"\0\0\0\0".decode(name, "replace")  # refuses codecs such as base64, which give no text
    except (LookupError, UnicodeError):
        raise argparse.ArgumentTypeError("is not a known text encoding, such as cp1252 or utf-16") from None
    return codecs.lookup(name).name


def _column(text: str) -> tuple[str, str]:
    role, _, column = (part.strip() for part in text.partition("="))
    if role.lower() not in ROLES or not column:
        raise argparse.ArgumentTypeError(f"must be ROLE=COLUMN, with a role from {', '.join(ROLES)}")
    return role.lower(), column


def _entity(text: str) -> tuple[str, str]:
    entity, _, sensor = (part.strip() for part in text.lower().partition("="))
    if sensor not in SENSORS:
        raise argparse.ArgumentTypeError(f"must be ENTITY=SENSOR, with a sensor from {', '.join(SENSORS)}")
    return entity, sensor
