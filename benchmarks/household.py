"""From the deciding event to the MQTT message, and the memory of a household of four.

    python -m benchmarks.household [--days 10] [--changes 1000]

Runs `sleepstream serve --mqtt` against a real Mosquitto. Four simulated sleepers fill it with history; then
their phones go on pushing 50 Hz accelerometer data once a second while state changes are timed, each from
just before its HTTP request to its arrival at an MQTT subscriber. Needs Linux, for the memory figure.
"""

import argparse
import itertools
import json
import os
import queue
import random
import re
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from operators.clock import DAY_S, GRACE_S, WINDOW_S, window_start
from simulators.sleepers import household, simulate_all
from tests.support import wait_until
from tests.support.mosquitto import Mosquitto, Observer
from tests.support.service import Serve

P99_LIMIT_MS = 100
MEMORY_LIMIT_MB = 250
HZ = 50
WAKING_S = 90


def post(service, events):
    # A thousand windows are played in minutes, so these people must keep their own clocks.
    batch = events if isinstance(events, list) else [events]
    answer = service.post([event | {"replay": True} for event in batch])
    assert answer.status == 200 and not answer.json["rejected"], answer.body


def fill(service, people, start, days):
    events = simulate_all(people, start, days, 1)
    while batch := list(itertools.islice(events, 2000)):
        post(service, batch)


class Phones:
    """Pushes a second of samples for everyone each second, by a clock that the timed events move on."""

    def __init__(self, service, users, start):
        self.clocks = dict.fromkeys(users, start)
        self._service = service
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._push)

    def _push(self):
        noise = np.random.default_rng(1)
        for user in itertools.cycle(self.clocks):
            if self._stop.wait(1 / len(self.clocks)):
                return
            x, y, z = noise.normal([[0], [0], [9.81]], 0.01, (3, HZ)).tolist()
            sample = {"sensor": "accelerometer", "hz": HZ, "x": x, "y": y, "z": z}
            post(self._service, {"user": user, "device": "raw", "ts": self.clocks[user] - 1, **sample})

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()


def time_changes(service, phones, switches, changes):
    """Each timed event both closes a window and completes a spell of phone use that wakes a sleeper."""
    pauses, seconds = random.Random(1), []
    for user in itertools.islice(itertools.cycle(phones.clocks), changes):
        closes = window_start(phones.clocks[user]) + WINDOW_S + GRACE_S
        began = closes - WAKING_S + 1

        def reading(sensor, value, ts, user=user):
            return {"user": user, "device": "raw", "sensor": sensor, "value": value, "ts": ts}

        topic = f"sleepstream/{user}/asleep"
        post(service, [reading("screen", False, began - 20), reading("label", "awake", began - 20)])
        post(service, [reading("label", "asleep", began - 10), reading("screen", True, began)])
        while (message := switches.get(timeout=30))[:2] != (topic, "ON"):
            pass
        time.sleep(pauses.uniform(0.01, 0.05))

        sent = time.perf_counter()
        post(service, reading("screen", False, closes + 2))
        while (message := switches.get(timeout=30))[:2] != (topic, "OFF"):
            pass
        seconds.append(message.received - sent)
        phones.clocks[user] = closes + 2
    return np.array(seconds) * 1000


def time_floor(folder, mqtt, switches):
    """What no service could avoid: one flush to disk and one hop through the broker."""
    seconds = []
    with (folder / "floor").open("wb", buffering=0) as file:
        for _ in range(200):
            sent = time.perf_counter()
            file.write(b"x" * 200)
            os.fsync(file.fileno())
            mqtt.publish("floor/asleep", "OFF")
            while (message := switches.get(timeout=30)).topic != "floor/asleep":
                pass
            seconds.append(message.received - sent)
    return np.array(seconds) * 1000


def peak_memory_mb(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+) kB", status)[1]) * 1024 / 1e6


def measure(folder, days, changes):
    people, switches = household(4, 1), queue.Queue()
    # Every timed change takes a window, and the last of them must still be in the past.
    filled = time.time() - (changes // len(people) + 6) * WINDOW_S

    def on_message(message):
        if message.topic.endswith("/asleep"):
            switches.put(message)

    with (
        Mosquitto(folder) as broker,
        Observer(broker, on_message=on_message) as mqtt,
        Serve(folder / "data", "--mqtt", broker.url, "--rate-limit", 0) as service,
    ):
        wait_until(lambda: mqtt.last("sleepstream/status") == "online")
        fill(service, people, filled - days * DAY_S, days)
        time.sleep(2)
        floor = time_floor(folder, mqtt, switches)
        with Phones(service, [person.user for person in people], filled + WINDOW_S) as phones:
            latency = time_changes(service, phones, switches, changes)
        return {
            "changes": changes,
            "median_ms": np.median(latency),
            "p99_ms": np.percentile(latency, 99),
            "worst_ms": latency.max(),
            "floor_median_ms": np.median(floor),
            "median_over_floor": np.median(latency) / np.median(floor),
            "peak_memory_mb": peak_memory_mb(service.process),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=10, help="of history (default: %(default)s)")
    parser.add_argument("--changes", type=int, default=1000, help="to time (default: %(default)s)")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        result = measure(Path(folder), args.days, args.changes)
    print(json.dumps({name: round(float(value), 1) for name, value in result.items()}))
    if result["p99_ms"] >= P99_LIMIT_MS or result["peak_memory_mb"] >= MEMORY_LIMIT_MB:
        raise SystemExit(f"over the limits: p99 {P99_LIMIT_MS} ms, memory {MEMORY_LIMIT_MB} MB")


if __name__ == "__main__":
    main()
