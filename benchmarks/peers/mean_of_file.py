"""The plain loop as a command: it reads a file of event lines, and prints each window's totals."""

import sys
from collections.abc import Iterable
from datetime import datetime

import orjson

from benchmarks.peers.mean import WINDOW_S, Windows, add, first, plain_loop


def loop_with_text_times(records: Iterable[bytes]) -> Windows:
    windows: Windows = {}
    for record in records:
        event = orjson.loads(record)
        key = event["user"], int(datetime.fromisoformat(event["ts"]).timestamp()) // WINDOW_S * WINDOW_S
        totals = windows.get(key)
        if totals is None:
            totals = windows[key] = {}
        add(totals, event)
    return windows


if __name__ == "__main__":
    with open(sys.argv[1], "rb") as file:
        has_text_times = isinstance(first(orjson.loads(file.readline()))["ts"], str)
        file.seek(0)
        for window in (loop_with_text_times if has_text_times else plain_loop)(file).items():
            print(window)
