"""`sleepstream label`: say when someone was asleep or awake, or how their night was."""

import argparse
import re
import time
from datetime import datetime, timedelta
from datetime import time as time_of_day

from operators.clock import DEFAULT_ZONE, local_time, zone_info
from operators.detection.label_cleaning import clean_span
from operators.errors import InputError
from operators.events import check_user, parse_time
from operators.events.readings import LABELS
from operators.types import Json
from sleepstream.options.data import add_data_options, source_from
from sleepstream.printing import print_json, warn
from streams.service.backend import QueuedError

_CLOCK_TIME = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)")
_EPOCH = re.compile(r"\d{9,}(\.\d+)?")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: sleepstream label ann asleep --from 23:10 --until 06:45 --rating 4"
    add = parser.add_argument
    add("user", metavar="NAME")
    add("value", nargs="?", choices=LABELS, help="about now, unless --from is given")
    add("--from", dest="start", metavar="TIME", help="the latest such HH:MM, or a date and time")
    add("--until", metavar="TIME", help="likewise (default: now)")
    add("--rating", type=int, choices=range(1, 6), help="the last night, from very poor to very good")
    add("--psqi", type=int, metavar="SCORE", help="a Pittsburgh Sleep Quality Index score, 0 to 21")
    add("--tz", metavar="ZONE", help="the IANA zone of the times given (default: the person's)")
    add("--json", action="store_true", help="print each event that was recorded")
    add_data_options(parser)


def run(args: argparse.Namespace) -> int:
    check_user(args.user, "NAME")
    if args.value is None and (args.start or args.until or (args.rating is None and args.psqi is None)):
        raise InputError(f"say what to record: one of {', '.join(LABELS)}, or --rating, or --psqi")
    if args.until and not args.start:
        raise InputError("--until needs --from")
    with source_from(args) as source:
        person = next((person for person in source.people() if person.user == args.user), None)
        if person is None:
            raise InputError(f"there is no user {args.user!r} here; see 'sleepstream user list'")
        zone = zone_info(args.tz or person.zone or DEFAULT_ZONE).key
        events = _events(args, zone, time.time())
        try:
            if refusals := source.submit(events).rejected:
                raise InputError(
                    f"the {events[refusals[0].index]['sensor']} was refused: {refusals[0].reason}"
                )
        except QueuedError as when:
            warn(f"this is saved, and will count {when}")
    for event in events:
        if args.json:
            print_json(event)
        else:
            print(_describe(event, zone))
    return 0


def _events(args: argparse.Namespace, zone: str, now: float) -> list[Json]:
    said = {"label": args.value, "rating": args.rating, "psqi": args.psqi}
    events = [
        {"user": args.user, "sensor": sensor, "ts": now, "value": value}
        for sensor, value in said.items()
        if value is not None
    ]
    if args.start:
        until = moment_of(args.until, "--until", zone, latest=now) if args.until else now
        start = moment_of(args.start, "--from", zone, latest=until)
        span = clean_span(args.value, start, until, now, zone)
        if span.note:
            warn(f"mended what looks like a slip: {span.note}")
        events[0] |= {"from": span.start, "until": span.end}
    return events


def moment_of(text: str, flag: str, zone: str, latest: float) -> float:
    """Read a time as a person would write it. A bare clock time is the last such one, up to `latest`.

    >>> moment_of("23:30", "--from", "Europe/Berlin", latest=1766300400) == 1766269800
    True
    """
    if clock := _CLOCK_TIME.fullmatch(text):
        today, hands = local_time(latest, zone).date(), time_of_day(int(clock[1]), int(clock[2]))
        moments = (datetime.combine(today - timedelta(days), hands, zone_info(zone)) for days in (0, 1))
        return next(moment.timestamp() for moment in moments if moment.timestamp() <= latest)
    if _EPOCH.fullmatch(text):
        return parse_time(float(text), flag)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{flag} {text!r} is not a time; write 23:10 or 2025-12-20T23:10") from None
    return parse_time(moment.replace(tzinfo=moment.tzinfo or zone_info(zone)).isoformat(), flag)


def _describe(event: Json, zone: str) -> str:
    if event["sensor"] != "label":
        return f"{event['user']}: {event['sensor']} {event['value']}"
    when = "now"
    if "from" in event:
        start, until = local_time(event["from"], zone), local_time(event["until"], zone)
        when = f"from {start:%a %d %b %H:%M} until {until:%a %d %b %H:%M %Z}"
    return f"{event['user']}: {event['value'].replace('_', ' ')} {when}"
