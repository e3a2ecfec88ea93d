"""How soon one person's waking is announced while another sends the costliest things that are allowed.

    python -m benchmarks.fairness [--kafka] [--seconds 5] [LOAD...]

Runs `sleepstream serve --mqtt` against a real Mosquitto. With --kafka it is the gateway to one worker, and
both people share the only partition. Each waking is timed from just before its HTTP request until an MQTT
subscriber has it. The first row, with nobody else sending, is the yardstick for the others.
"""

import argparse
import http.client
import itertools
import queue
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from math import inf
from pathlib import Path
from statistics import median

import orjson

from benchmarks.figures import check, number, table
from operators.clock import DAY_S, HOUR_S, MINUTE_S, WINDOW_S
from operators.events import MAX_EVENTS
from operators.events.cost import MAX_DAYS, MAX_FEEDBACK
from operators.types import Json
from streams.http.access import BODIES_AT_ONCE
from streams.kafka.settings import KafkaSettings
from tests.support import wait_until
from tests.support.kafka import Broker, Worker, flags
from tests.support.mosquitto import Message, Mosquitto, Observer
from tests.support.service import Serve, issue_token

TARGET_MS = 1000
SENDERS = BODIES_AT_ONCE
_BEGINNING = time.time() - 20 * 365 * DAY_S
_GIVE_UP_AFTER_S = 30
_BODIES = 18
_SPARSE_S = 11 * HOUR_S


def _event(sensor: str, value: object, ts: float, **more: object) -> Json:
    return {"sensor": sensor, "value": value, "ts": ts, **more}


_FORGETFUL = [_event("light", 0, _BEGINNING), _event("forget", None, _BEGINNING)]


def labels(turn: int, count: int = MAX_FEEDBACK) -> list[Json]:
    """A week of readings, labels that overlap and contradict each other, and a window to learn them in."""
    start = _BEGINNING + turn * 8 * DAY_S
    end = start + 7 * DAY_S
    spans = ((start + n * 251 % (6 * DAY_S), ("asleep", "awake")[n % 2]) for n in range(count))
    return [
        *(_event("screen", hour % 24 > 8, start + hour * HOUR_S) for hour in range(7 * 24)),
        *(_event("label", value, end, **{"from": at, "until": at + 8 * HOUR_S}) for at, value in spans),
        _event("light", 0, end + HOUR_S),
    ]


def sparse(turn: int, days: int = MAX_DAYS) -> list[Json]:
    """A reading every 11 hours, each of which closes 66 windows."""
    count = days * DAY_S // _SPARSE_S
    return [_event("light", n % 7, _BEGINNING + (turn * count + n) * _SPARSE_S) for n in range(count)]


def changes(turn: int) -> list[Json]:
    """A screen that is used at each waking, so that there is much to announce."""
    start = _BEGINNING + turn * MAX_FEEDBACK * WINDOW_S
    return [
        event
        for at in (start + n * WINDOW_S for n in range(MAX_FEEDBACK))
        for event in (
            _event("label", "asleep", at),
            _event("screen", True, at + 2 * MINUTE_S),
            _event("screen", False, at + 5 * MINUTE_S),
        )
    ]


def late(turn: int) -> list[Json]:
    """Late readings from all of the last day, with settings between them that flush each one."""
    end = _BEGINNING + (turn + 1) * DAY_S
    pairs = (
        (_event("light", n, end - n * 997 % DAY_S), _event("zone", "UTC", end + n))
        for n in range(MAX_EVENTS // 2)
    )
    return list(itertools.chain.from_iterable(pairs))


Sends = Callable[[int], list[Json]] | str
"""The body to post at each turn, or the path to ask for once there are five weeks of history."""

LOADS: dict[str, tuple[str, Sends | None]] = {
    "nothing": ("Nothing", None),
    "labels": (f"{MAX_FEEDBACK:,} overlapping labels", labels),
    "sparse": ("A reading every 11 hours for a year", sparse),
    "changes": (f"{2 * MAX_FEEDBACK:,} changes of state", changes),
    "late": (f"{MAX_EVENTS:,} late readings and settings", late),
    "invalid": (f"{MAX_EVENTS:,} empty objects", lambda _: [{}] * MAX_EVENTS),
    "forgets": (f"{MAX_EVENTS:,} readings and forgets", lambda _: _FORGETFUL * (MAX_EVENTS // 2)),
    "exports": ("Requests for an export", "/v1/users/mallory/export"),
    "profiles": ("Requests for a profile", "/v1/users/mallory/profile"),
    "too-many": ("9,000 labels, which is refused", lambda turn: labels(turn, 9000)),
    "too-long": ("Two years of readings, which is refused", lambda turn: sparse(turn % 9, 730)),
}


@contextmanager
def flooding(service: Serve, sends: Sends) -> Iterator[None]:
    """Keep sending on as many connections as are ever read at once. The end kills the service."""
    token, turns, stop = issue_token(service.data, "mallory"), itertools.count(), threading.Event()
    if isinstance(sends, str):
        service.post(sparse(0, days=35), token)
        requests = [("GET", sends, b"")]
    else:
        requests = [("POST", "/v1/events", orjson.dumps(sends(turn))) for turn in range(_BODIES)]

    def send() -> None:
        with suppress(OSError, http.client.HTTPException):
            while not stop.is_set():
                status = service.ask(*requests[next(turns) % len(requests)], token).status
                check(status in (200, 400, 413, 429), f"the flood was answered with {status}")

    with ThreadPoolExecutor(SENDERS) as pool:
        senders = [pool.submit(send) for _ in range(SENDERS)]
        try:
            yield
        finally:
            stop.set()
            service.stop()
        for sender in senders:
            sender.result()


def time_wakings(service: Serve, switches: "queue.Queue[Message]", seconds: float) -> list[float]:
    def post_until(text: str, *events: Json) -> float:
        sent = time.perf_counter()
        answer = service.post([event | {"user": "ann", "replay": True} for event in events])
        check(answer.status == 200, f"ann's events were answered with {answer.status}")
        try:
            while (message := switches.get(timeout=_GIVE_UP_AFTER_S)).text != text:
                pass
        except queue.Empty:
            return inf
        return 1000 * (message.received - sent)

    delays_ms: list[float] = []
    ends, at = time.monotonic() + seconds, time.time() - 300 * DAY_S
    while time.monotonic() < ends:
        at += WINDOW_S
        post_until("ON", _event("screen", False, at), _event("label", "asleep", at))
        time.sleep(0.05)
        use = _event("screen", True, at + 2 * MINUTE_S), _event("screen", False, at + 5 * MINUTE_S)
        delays_ms.append(post_until("OFF", *use))
    return delays_ms


def measure(load: str, folder: Path, broker: Broker | None, seconds: float) -> list[float]:
    switches: queue.Queue[Message] = queue.Queue()

    def on_message(message: Message) -> None:
        if message.topic == "sleepstream/ann/asleep":
            switches.put(message)

    with ExitStack() as stack:
        mosquitto = stack.enter_context(Mosquitto(folder))
        mqtt = stack.enter_context(Observer(mosquitto, on_message=on_message))
        options = ["--mqtt", mosquitto.url]
        if broker:
            settings = KafkaSettings(broker.address, prefix=load, partitions=1)
            stack.enter_context(Worker(settings))
            options += flags(settings)
        service = stack.enter_context(Serve(folder / "data", *options))
        wait_until(lambda: mqtt.last("sleepstream/status") == "online", 120)
        if sends := LOADS[load][1]:
            stack.enter_context(flooding(service, sends))
        return time_wakings(service, switches, seconds)


def _shown(value: float) -> str:
    return "never" if value == inf else number(value)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("loads", nargs="*", metavar="LOAD", help=f"any of {', '.join(LOADS)} (default: all)")
    parser.add_argument("--kafka", action="store_true", help="through a gateway and a worker; needs Java")
    parser.add_argument("--seconds", type=float, default=5, help="for each load (default: %(default)s)")
    args = parser.parse_args()
    if unknown := set(args.loads) - set(LOADS):
        parser.error(f"there is no load {unknown.pop()!r}")
    delays = {}
    with ExitStack() as stack, redirect_stdout(sys.stderr):  # the servers' logs
        scratch, broker = Path(stack.enter_context(tempfile.TemporaryDirectory())), None
        if args.kafka:
            stack.callback((broker := Broker(scratch)).stop)
            broker.start()
        for load in dict.fromkeys(["nothing", *(args.loads or LOADS)]):
            (scratch / load).mkdir()
            delays[load] = measure(load, scratch / load, broker, args.seconds)
    alone = median(delays["nothing"])
    rows = [
        [LOADS[load][0], str(len(ms)), *map(_shown, (median(ms), max(ms), median(ms) / alone))]
        for load, ms in delays.items()
    ]
    print(
        table(
            ["The other person keeps sending", "Wakings", "Median, ms", "Worst, ms", "Median ÷ alone"], rows
        )
    )
    return int(max(map(max, delays.values())) >= TARGET_MS)


if __name__ == "__main__":
    sys.exit(main())
