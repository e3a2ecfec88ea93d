"""The short way for ordinary readings gives what the plain way gives, whatever comes between them."""

import random

import orjson
import pytest

from operators.windowing import stage
from operators.windowing.stage import Windowing

START = 1_766_275_200
ODD_VALUES = [None, True, "3", -1, 1e9, 999.9, 1001, 7, [1.0], {}]
ODD_ITEMS = [None, 3, "text", [], {}, {"user": ["ann"]}, {"user": "ann", "sensor": ["sound"], "ts": START}]


def reading(rng, ts, moving):
    sensor = rng.choice(["accelerometer"] * 4 + ["sound", "light", "motion"])
    spread = 2.0 if moving else 0.01
    if sensor == "accelerometer":
        content = {axis: rng.gauss(mean, spread) for axis, mean in zip("xyz", (0.1, 0.2, 9.8), strict=True)}
    else:
        content = {"value": rng.choice([int, float])(rng.random() * (spread if sensor == "motion" else 60))}
    return {"sensor": sensor, "ts": ts, **content}


def spoil(rng, item):
    ts = item["ts"]
    changes = [
        {rng.choice(["value", "x", "y", "z", "ts", "device", "backfill", "replay"]): rng.choice(ODD_VALUES)},
        {"ts": rng.choice([int(ts), ts * 1000, ts - 5, ts - 700, ts - 90_000, ts + 2000])},
        {"ts": "2025-12-21T00:20:00+00:00"},
        {"user": "ben"},
        {"device": "watch"},
        {"frequency": 50.0, "x": 0.0, "y": 0.0, "z": 9.8},
        {"sensor": "screen", "value": rng.random() < 0.5},
        {"sensor": "tick", "ts": ts + rng.choice([0, 40])},
        {"sensor": "accelerometer", "hz": 10, "x": [0.0, 1.0], "y": [0.0, 1.0], "z": [9.8, 9.0]},
    ]
    return rng.choice(ODD_ITEMS) if rng.random() < 0.05 else item | rng.choice(changes)


def uploads(seed):
    rng, ts, moving = random.Random(seed), float(START), False
    for _ in range(40):
        ts += rng.choice([0] * 12 + [900, 3 * 3600])
        moving ^= rng.random() < 0.2
        marks = rng.choice([{}] * 6 + [{"backfill": True}, {"replay": True}, {"device": "watch"}])
        step, items = rng.choice([0.02, 1, 5]), []
        for _ in range(rng.choice([1, 5, 60, 200, 2500 * (seed % 10 == 0)])):
            ts += step
            item = {"user": "ann", **marks, **reading(rng, ts, moving)}
            items.append(spoil(rng, item) if rng.random() < 0.04 else item)
            if rng.random() < 0.01:
                items.append(rng.choice(items))
        yield orjson.dumps(items), ts + rng.choice([0, 20])


def story(seed):
    windowing = Windowing()
    steps = []
    for record, arrival in uploads(seed):
        results = windowing.feed(record, arrival)
        snapshots = [windowing.snapshot(user) for user in windowing.users]
        steps.append((results, snapshots, repr(windowing.counts), sorted(windowing.changed)))
        windowing.changed.clear()
    return steps


@pytest.mark.parametrize("seed", range(12))
def test_messages_counts_and_state_are_those_of_the_plain_way(seed, monkeypatch):
    shortcut, runs = stage.take_ordinary, []
    monkeypatch.setattr(stage, "take_ordinary", lambda *args: runs.append(shortcut(*args)) or runs[-1])
    short = story(seed)
    assert sum(taken for taken, _ in runs) > 500

    monkeypatch.setattr(stage, "take_ordinary", lambda users, item, *_: (0, item))
    assert short == story(seed)
