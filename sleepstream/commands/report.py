"""`sleepstream report`: a night or a week, from a data folder or a running service."""

import argparse
import sys
from datetime import date, timedelta

from operators.errors import InputError
from operators.types import Json
from sleepstream.options.data import add_data_options, source_from
from sleepstream.options.dates import date_argument
from sleepstream.printing import print_json, warn

_WEEK = 7


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("user", nargs="?", metavar="USER", help="whose nights (default: everyone's)")
    parser.add_argument(
        "--night",
        type=date_argument,
        metavar="DATE",
        help="the date of the night's evening (default: the latest)",
    )
    parser.add_argument(
        "--week", action="store_true", help="seven nights ending with that one, with averages"
    )
    parser.add_argument(
        "--since", type=date_argument, metavar="DATE", help="as --week, but every night from this one"
    )
    parser.add_argument("--json", action="store_true", help="one JSON object a line")
    parser.add_argument("--csv", action="store_true", help="a row for each night")
    add_data_options(parser)


def run(args: argparse.Namespace) -> int:
    from operators.nights.week import summarise_week
    from sleepstream.report_layouts import night_text, week_text, write_csv

    if args.json and args.csv:
        raise InputError("--json and --csv cannot be combined; choose one")
    if args.week and args.since:
        raise InputError("--week and --since cannot be combined; choose one")
    several = args.week or args.since
    with source_from(args) as source:
        users = [person.user for person in source.people()]
        if args.user is not None:
            if args.user not in users:
                raise InputError(f"nobody called {args.user!r} is known here; see 'sleepstream user list'")
            users = [args.user]
        chosen = [(user, *_choose(source.records("nights", user), args)) for user in users]
    found = [(user, days, nights) for user, days, nights in chosen if nights]
    if not found:
        dates = " for those dates" if args.night or args.since else " yet"
        warn(f"no night report{dates}; each comes half an hour after waking, dated by its evening")
    if args.csv:
        write_csv((night for _, _, nights in found for night in nights), sys.stdout)
    elif args.json:
        for user, days, nights in found:
            heading = {"v": 1, "user": user, "first": str(days[0]), "last": str(days[-1])}
            print_json({**heading, **summarise_week(nights), "nights": nights} if several else nights[0])
    elif found:
        print("\n\n".join(week_text(*one) if several else night_text(one[2][0]) for one in found))
    return 0


def _choose(nights: list[Json], args: argparse.Namespace) -> tuple[list[date], list[Json]]:
    """The dates asked for, and the reports that they have."""
    if not nights:
        return [], []
    oldest, newest = (date.fromisoformat(nights[index]["night"]) for index in (0, -1))
    last = args.night or newest
    first = last - timedelta(days=_WEEK - 1 if args.week else 0)
    if args.since:
        first, last = max(args.since, oldest), min(last, newest)
    days = [first + timedelta(days=offset) for offset in range((last - first).days + 1)]
    return days, [night for night in nights if str(first) <= night["night"] <= str(last)]
