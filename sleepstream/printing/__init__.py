"""Output records as lines for people, or as JSON. It may import any package, but no command."""

import sys
from datetime import datetime

import orjson

from operators.clock import DEFAULT_ZONE, zone_info
from operators.types import Json

EMITTED_KINDS = {"states": "state", "windows": "windows", "nights": "nights", "rejected": "rejected"}


def warn(text: str) -> None:
    print(f"sleepstream: {text}", file=sys.stderr)


def print_json(record: object) -> None:
    print(orjson.dumps(record).decode(), flush=True)


def print_record(kind: str, record: Json, as_json: bool, zone: str | None = None) -> None:
    if as_json:
        print_json(record)
    else:
        print(describe(kind, record, zone or DEFAULT_ZONE), flush=True)


def describe(kind: str, record: Json, zone: str) -> str:
    def local(field: str, layout: str = "%H:%M") -> str:
        if record.get(field) is None:
            return "?"
        return datetime.fromisoformat(record[field]).astimezone(zone_info(zone)).strftime(layout)

    dated = "%Y-%m-%d %H:%M %Z"
    user, probability = record.get("user") or "?", record.get("probability")
    chance = "p=  ? " if probability is None else f"p={probability:.2f}"
    if kind == "state":
        because = "; ".join(record["because"])
        return (
            f"{local('ts', dated)}  {user}  {record['state']:<7}  since {local('since')}  {chance}  {because}"
        )
    if kind == "windows":
        return f"{local('start', dated)}  {user}  {record['state']:<7}  {chance}"
    if kind == "nights":
        minutes = round(record["asleep_min"] or 0)
        slept = f"slept {minutes // 60}h{minutes % 60:02}, {local('asleep')} to {local('woke')}"
        revision = f"  (revision {record['revision']})" if record["revision"] > 1 else ""
        return f"night of {record['night']}  {user}  {slept if minutes else 'no sleep seen'}{revision}"
    return f"rejected  {user}  {record['reason']}"
