"""The peers' whole job: for each person, sensor and 10 minutes, the mean of `value`, or else of `z`.

They validate nothing, drop no repeats and look at one axis of three. A record never spans two windows, so
they touch their state once for a record, however many readings it holds.
"""

import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import orjson

WINDOW_S = 600
GRACE_S = 30

Event = dict[str, Any]
Totals = dict[str, list[float]]  # sensor -> [sum, count]
Windows = dict[tuple[str, int], Totals]  # (user, window start) -> totals


def first(decoded: Event | list[Event]) -> Event:
    return decoded[0] if isinstance(decoded, list) else decoded


def add(totals: Totals, decoded: Event | list[Event]) -> Totals:
    for event in decoded if isinstance(decoded, list) else (decoded,):
        value = event["value"] if "value" in event else event["z"]
        total = totals.get(event["sensor"])
        if total is None:
            total = totals[event["sensor"]] = [0.0, 0]
        if type(value) is list:
            total[0] += sum(value)
            total[1] += len(value)
        else:
            total[0] += value
            total[1] += 1
    return totals


def plain_loop(records: Iterable[bytes]) -> Windows:
    windows: Windows = {}
    for record in records:
        decoded = orjson.loads(record)
        event = decoded[0] if type(decoded) is list else decoded
        key = event["user"], int(event["ts"]) // WINDOW_S * WINDOW_S
        totals = windows.get(key)
        if totals is None:
            totals = windows[key] = {}
        add(totals, decoded)
    return windows


def agree(found: Windows, expected: Windows) -> bool:
    return found.keys() == expected.keys() and all(
        found[key].keys() == totals.keys()
        and all(all(map(math.isclose, found[key][sensor], totals[sensor])) for sensor in totals)
        for key, totals in expected.items()
    )


def arguments() -> tuple[str, str, str, Path]:
    """What a peer on Kafka is started with: broker, topic, group, and a folder for its state and answer."""
    broker, topic, group, folder = sys.argv[1:5]
    del sys.argv[1:]
    return broker, topic, group, Path(folder)


def save(windows: Windows, folder: Path) -> None:
    (folder / "answer.json").write_bytes(orjson.dumps([[*key, totals] for key, totals in windows.items()]))


def load(folder: Path) -> Windows:
    rows = orjson.loads((folder / "answer.json").read_bytes())
    return {(user, start): totals for user, start, totals in rows}
