"""A date as the value of an option."""

import argparse
from contextlib import suppress
from datetime import date


def date_argument(text: str) -> date:
    with suppress(ValueError):
        if 2002 <= (day := date.fromisoformat(text)).year <= 2095:  # as for the times of events
            return day
    raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2025-12-20")
