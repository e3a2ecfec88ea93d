"""sleepstream's own events, one JSON object or array a line, in arrival order."""

import re
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import orjson

from operators.clock import DAY_S
from operators.errors import EventError
from operators.events import MAX_AHEAD_S, check_user, decode, parse_time
from operators.events.readings import READERS, READINGS
from operators.types import Json
from simulators.readers.ordering import STRAY_GAP_S
from simulators.readers.summary import Summary
from simulators.readers.text.json_items import MAX_NESTING, json_objects
from simulators.readers.text.source import Source

Item = Json | bytes
"""An event, valid or not, or a line that is not even an object. The pipeline rejects the bad ones."""

READINGS_THAT_SHOW_A_STRAY = 3
MAX_HELD_ITEMS = 10_000


def may_be_events(text: str) -> bool:
    return text.lstrip().startswith(("{", "[")) and bool(re.search(r'"(sensor|user)"\s*:', text))


def has_events(text: str) -> bool:
    return all(re.search(rf'[{{,]\s*"{field}"\s*:', text) for field in ("sensor", "ts"))


def is_live(start: bytes) -> bool:
    text = start.decode("utf-8", "replace")
    return has_events(text.partition("\n")[0]) and text.lstrip().startswith(("{", "[{"))


def items(source: Source) -> Iterator[Item]:
    if not source.live and _is_one_document(source):
        for item in json_objects(source):
            yield from _items_of(_as_line(item))
        return
    for _, lines, _ in source.line_blocks(cut_long_lines=True):
        for line in lines:
            if line := line.strip():
                yield from _items_of(line.encode(errors="replace"))


def _is_one_document(source: Source) -> bool:
    """Whether this is JSON laid out over many lines, or one array too long to be a record."""
    lines = (line.strip() for _, block, _ in source.line_blocks(cut_long_lines=True) for line in block)
    first, second, *_ = [*islice(filter(None, lines), 2), "", ""]
    if first in ("{", "[{"):
        return second.startswith('"')
    return first == "[" or (
        first.startswith("[") and (first.endswith("},") or not second) and has_events(first)
    )


def _as_line(item: Json) -> bytes:
    try:
        return orjson.dumps(item)
    except orjson.JSONEncodeError:
        return repr(item).encode(errors="replace")


def _items_of(line: bytes) -> list[Item]:
    try:
        content = decode(line)
        if line.count(b"[") + line.count(b"{") > MAX_NESTING:
            orjson.dumps(content)  # it reads deeper nesting than it writes, and items are written again
    except (EventError, orjson.JSONEncodeError):
        return [line]
    # An array within the array stays within one, so that it is still not an event.
    return [
        item if isinstance(item, dict) else orjson.dumps([item] if isinstance(item, list) else item)
        for item in content
    ]


def user_of(item: Item) -> str | None:
    try:
        return check_user(item.get("user")) if isinstance(item, dict) else None
    except EventError:
        return None


def time_of(item: Item) -> float | None:
    if not isinstance(item, dict):
        return None
    ts = item.get("ts")
    if type(ts) is float and 1e9 < ts < 4e9:
        return ts
    try:
        return parse_time(ts)
    except EventError:
        return None


def sensor_of(item: Item) -> str | None:
    sensor = item.get("sensor") if isinstance(item, dict) else None
    return sensor if isinstance(sensor, str) and sensor in READERS else None


def weight(item: Item) -> int:
    """How many readings an event holds."""
    samples = item.get("x") if isinstance(item, dict) else None
    return len(samples) if isinstance(samples, list) else 1


def duration_s(event: Item) -> float:
    hz = event.get("hz") if isinstance(event, dict) else None
    return min((weight(event) - 1) / hz, 3600) if isinstance(hz, int | float) and hz > 0 else 0


def past_time_of(item: Item) -> float | None:
    """The item's time, unless it is so far in the future that the pipeline will reject it."""
    ts = time_of(item)
    return ts if ts and ts <= time.time() + MAX_AHEAD_S else None


def with_zone(items: Iterable[Item], zone_of: Callable[[str], str | None]) -> Iterator[Item]:
    """Lead each user's events with a `zone` event, in place of any that they begin with."""
    seen = set()
    for item in items:
        user = user_of(item)
        if (
            user not in seen
            and isinstance(item, dict)
            and user
            and sensor_of(item)
            and (ts := past_time_of(item))
        ):
            seen.add(user)
            if zone := zone_of(user):
                backfill = {"backfill": True} if item.get("backfill") is True else {}
                yield {"user": user, "sensor": "zone", "ts": ts, "value": zone, **backfill}
                if item["sensor"] == "zone":
                    continue
        yield item


@dataclass
class _Held:
    item: Item
    ts: float = 0.0
    in_doubt: bool = False
    is_stray: bool = False
    readings_behind: int = 0


def without_strays(lines: Iterable[Item], summary: Summary, where: str) -> Iterator[Item]:
    """Drop a reading that leaps days ahead when the same person's next ones carry on from before it.

    Any other leap is a gap. The lines after a leap wait until it is judged, so that all keep their order.
    """
    clocks: dict[str, float] = {}
    doubts: dict[str, _Held] = {}
    waiting: deque[_Held] = deque()
    for item in lines:
        held = _Held(item)
        user, ts = user_of(item), time_of(item)
        if user and ts and sensor_of(item) in READINGS:
            if (doubt := doubts.get(user)) and doubt.in_doubt:
                is_behind = ts < doubt.ts - STRAY_GAP_S
                doubt.readings_behind += is_behind
                doubt.is_stray = doubt.readings_behind == READINGS_THAT_SHOW_A_STRAY
                doubt.in_doubt = is_behind and not doubt.is_stray
                if not is_behind:
                    clocks[user] = doubt.ts
            # A reading from the last day may be live, and must not wait; a future one is rejected later.
            leaps = ts > clocks.get(user, 0) + STRAY_GAP_S
            if leaps and not (doubt and doubt.in_doubt) and ts < time.time() - DAY_S:
                held.ts, held.in_doubt, doubts[user] = ts, True, held
            elif not leaps or abs(ts - time.time()) < DAY_S:
                clocks[user] = max(ts, clocks.get(user, 0))
        waiting.append(held)
        while waiting and (not waiting[0].in_doubt or len(waiting) > MAX_HELD_ITEMS):
            first = waiting.popleft()
            first.in_doubt = False
            if first.is_stray:
                summary.skip("stray in time, days from all the others", where)
            else:
                yield first.item
    summary.skip("stray in time, days from all the others", where, sum(held.is_stray for held in waiting))
    yield from (held.item for held in waiting if not held.is_stray)
