"""What the integration costs a real Home Assistant, with four people and ten days of history.

    python -m benchmarks.home_assistant [--minutes 10]

Two Home Assistants run side by side with the same phones and history, and the integration is added to one.
Memory and processor time are the differences between them. Every phone syncs once a minute, which is the
Android app's fastest setting. Ten minutes are needed to take in the end of a window. Needs Linux, and root
or `unshare -rn`.
"""

import argparse
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from operators.clock import DAY_S, MINUTE_S
from simulators.sleepers import PHONES, Sleeper, household, simulate
from tests.home_assistant.house import House
from tests.support.home_assistant import CompanionApp, only_loopback

PEOPLE, DAYS = 4, 10
START_LIMIT_S, MEMORY_LIMIT_MB, CORE_LIMIT_PERCENT = 30, 120, 1

# For each simulated sensor: the app's id and name for it, its first state, and its states for off and on.
SENSORS: dict[str, tuple[str, str, object, tuple[str, str] | None]] = {
    "screen": ("is_interactive", "Interactive", False, ("off", "on")),
    "charging": ("charger_type", "Charger type", "none", ("none", "ac")),
    "dnd": ("dnd_sensor", "Do not disturb sensor", "off", ("off", "priority_only")),
    "light": ("light_sensor", "Light sensor", 100, None),
    "battery": ("battery_level", "Battery level", 80, None),
    "activity": ("detected_activity", "Detected activity", "still", None),
}
# The Android app also registers about this many that are switched off.
OTHER_SENSORS = ["phone_state", *(f"other_{number}" for number in range(100))]


def history(person: Sleeper, now: float) -> Iterator[tuple[str, str, float]]:
    for event in simulate(person, now - DAYS * DAY_S, DAYS):
        if event["sensor"] in SENSORS and event["ts"] < now:
            _, name, first, words = SENSORS[event["sensor"]]
            domain = "binary_sensor" if first is False else "sensor"
            state = words[bool(event["value"])] if words else str(event["value"])
            yield f"{domain}.{person.user}_{name.lower().replace(' ', '_')}", state, event["ts"]


def move_in(house: House, user: str) -> CompanionApp:
    phone = CompanionApp(house, user, "Google", "Pixel 8")
    for app_id, name, first, _ in SENSORS.values():
        phone.add(app_id, name, first)
    for app_id in OTHER_SENSORS:
        phone.add(app_id, app_id, 0, disabled=True)
    phone.move(home=True)
    house.give_phones(user.title(), f"device_tracker.{user}")
    return phone


def processor_s(house: House) -> float:
    fields = Path(f"/proc/{house.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def memory_mb(house: House, field: str) -> float:
    (kib,) = re.findall(rf"{field}:\s+(\d+)", Path(f"/proc/{house.pid}/status").read_text())
    return int(kib) * 1024 / 1e6


def add_integration(house: House, users: list[str]) -> float:
    """Wait until everyone has a state, and give Home Assistant's slowest answer meanwhile, in seconds."""
    house.set_up({"people": [f"person.{user}" for user in users]})
    waiting, slowest, deadline = list(users), 0.0, time.monotonic() + 10 * START_LIMIT_S
    while waiting:
        asked = time.monotonic()
        if asked > deadline:
            raise TimeoutError(f"{waiting[0]} has no state; the log is:\n{house.log()}")
        if house.state(f"binary_sensor.{waiting[0]}_asleep") in ("on", "off"):
            del waiting[0]
        slowest = max(slowest, time.monotonic() - asked)
        time.sleep(0.1)
    return slowest


def live(phones: list[CompanionApp], minutes: int) -> None:
    for minute in range(minutes):
        for phone in phones:
            phone.set(
                is_interactive=minute % 4 < 2, light_sensor=100 + minute, battery_level=79 - minute % 50
            )
            time.sleep(MINUTE_S / len(phones))


def measure(folder: Path, minutes: int) -> list[tuple[str, float, float | None]]:
    people = household(PEOPLE, phone=PHONES["android"])
    users = [person.user for person in people]
    with ExitStack() as stack:
        stack.enter_context(only_loopback())
        houses = []
        for name in ("with", "without"):
            (folder / name).mkdir()
            houses.append(stack.enter_context(House(folder / name, {"config": {}}, "UTC")))
        ours, plain = houses
        phones = [move_in(house, user) for user in users for house in houses]
        rows = [row for person in people for row in history(person, time.time() - MINUTE_S)]
        for house in houses:
            house.record_past(rows)

        began, used = time.monotonic(), processor_s(ours)
        slowest = add_integration(ours, users)
        start_s, start_used = time.monotonic() - began, processor_s(ours) - used
        nights = min(len(ours.export(f"person.{user}")["nights"]) for user in users)
        if nights < DAYS - 2:
            raise AssertionError(f"only {nights} nights were found in {DAYS} days of history")

        began, used = time.monotonic(), processor_s(ours) - processor_s(plain)
        live(phones, minutes)
        share = (processor_s(ours) - processor_s(plain) - used) / (time.monotonic() - began)
        now, peak = (memory_mb(ours, field) - memory_mb(plain, field) for field in ("VmRSS", "VmHWM"))
        if complaints := ours.complaints():
            raise AssertionError(f"Home Assistant logged: {complaints}")
    return [
        ("Recorded states", len(rows), None),
        ("Seconds until everyone has a state", start_s, START_LIMIT_S),
        ("Processor seconds for that", start_used, None),
        ("Slowest answer meanwhile, ms", 1000 * slowest, None),
        ("Added memory, MB", now, MEMORY_LIMIT_MB),
        ("Added memory at the peak, MB", peak, MEMORY_LIMIT_MB),
        ("Added share of one core, %", 100 * share, CORE_LIMIT_PERCENT),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.home_assistant", description=__doc__)
    parser.add_argument("--minutes", type=int, default=10, help="how long to watch the processor time")
    minutes = parser.parse_args().minutes
    if minutes < 1:
        parser.error("--minutes must be at least 1")
    with tempfile.TemporaryDirectory() as folder:
        figures = measure(Path(folder), minutes)
    print("| Figure | Measured | Limit |\n| --- | --- | --- |")
    for name, value, limit in figures:
        print(f"| {name} | {round(value, 2 if value < 10 else None):,} | {limit or ''} |")
    return int(any(limit is not None and value >= limit for _, value, limit in figures))


if __name__ == "__main__":
    sys.exit(main())
