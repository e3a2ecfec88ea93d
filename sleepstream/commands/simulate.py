"""`sleepstream simulate`: seeded events for simulated sleepers, printed or sent as `replay` does."""

import argparse
import time
from collections.abc import Callable
from datetime import date

from operators.clock import DAY_S, DEFAULT_ZONE, night_start, zone_info
from operators.errors import InputError
from simulators.sleepers import KINDS, PHONES, Faults, household, simulate_all
from sleepstream.options.dates import date_argument
from sleepstream.options.replay import add_replay_options, replay
from sleepstream.printing import warn

_USUAL_START = date(2025, 3, 3)


def _between(low: float, high: float, kind: type = float) -> Callable[[str], float]:
    def number(text: str) -> float:
        value: float = kind(text)
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:,}")
        return value

    return number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--people", type=_between(1, 100_000, int), default=1, metavar="N", help="(default: %(default)s)")
    add("--days", type=_between(0.01, 3650), default=3, metavar="N", help="(default: %(default)s)")
    add(
        "--start",
        type=date_argument,
        metavar="DATE",
        help=f"begin at 18:00 on it (default: {_USUAL_START}; when sending, so as to end now)",
    )
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same events")
    add("--kind", choices=KINDS, help="when they sleep (default: each in turn)")
    add("--phone", choices=PHONES, help="what it reports (default: full and changes in turn)")
    add("--untidy", action="store_true", help="they keep their habits as loosely as real people do")
    add("--tz", default=DEFAULT_ZONE, metavar="ZONE", help="where they live (default: %(default)s)")
    add("--labels", action="store_true", help="they say each morning when they slept")
    add("--ratings", action="store_true", help="they rate each night")
    add("--gaps", type=_between(0, 100), default=0, metavar="N", help="times a day that sampling stops")
    add("--bursts", type=_between(0, 100), default=0, metavar="N", help="times a day that uploads are held")
    add("--repeats", type=_between(0, 1), default=0, metavar="SHARE", help="of events that are sent twice")
    add_replay_options(parser, emit="events")


def run(args: argparse.Namespace) -> int:
    zone = zone_info(args.tz).key
    latest_start = time.time() // 60 * 60 - args.days * DAY_S
    if args.start is None:
        usual = night_start(_USUAL_START, zone)
        start = latest_start if args.broker or args.url else min(usual, latest_start)
    elif (start := night_start(args.start, zone)) > latest_start:
        raise InputError("that would end in the future; give an earlier --start or fewer --days")
    people = household(
        args.people,
        args.seed,
        args.kind,
        zone=zone,
        untidy=args.untidy,
        labels=args.labels,
        ratings=args.ratings,
        faults=Faults(args.gaps, args.bursts, args.repeats),
        **({"phone": PHONES[args.phone]} if args.phone else {}),
    )
    if outcome := replay(simulate_all(people, start, args.days, args.seed), args):
        warn(outcome)
    return 0
