"""Time and memory of `sleepstream replay` on a night of raw acceleration, and on ten such nights.

With `--apple`, those of `sleepstream label` on an Apple Health export of 1 GB.
Run as `python benchmarks/readers.py`. It exits 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np

HZ = 50
START = 1_766_268_000
TARGET_S = 10
TARGET_MB = 400
MAX_TIME_RATIO = 12
MAX_MEMORY_RATIO = 1.25
APPLE_NIGHTS = 2_000
APPLE_BYTES = 10**9
APPLE_TARGET_MB = 200


def write_recording(path: Path, hours: float) -> int:
    """A Sensor Logger table with the app's full-length numbers. One noisy minute is repeated, for speed."""
    noise = np.random.default_rng(0).normal((9.81, 0, 0), 0.02, (60 * HZ, 3))
    cells = [",".join(map(repr, row)) for row in noise.tolist()]
    rows = round(hours * 3600 * HZ)
    with path.open("w") as file:
        file.write("time,seconds_elapsed,z,y,x\n")
        file.writelines(
            f"{START * 10**9 + row * 10**9 // HZ},{row / HZ},{cells[row % len(cells)]}\n"
            for row in range(rows)
        )
    return rows


def write_apple_export(path: Path) -> None:
    """Each night has 24 stages, among a watch's heart rates."""

    def record(kind: str, day: date, minute: int, minutes: int, value: object) -> str:
        start, end = (f"{day} {at // 60:02}:{at % 60:02}:00 +0100" for at in (minute, minute + minutes))
        times = f'creationDate="{end}" startDate="{start}" endDate="{end}"'
        return f' <Record type="{kind}" sourceName="Ann’s Watch" {times} value="{value}"/>\n'

    stages = [f"HKCategoryValueSleepAnalysis{stage}" for stage in ("AsleepCore", "AsleepDeep", "AsleepREM")]
    first = date(2020, 1, 1)
    pulses = "".join(
        record("HKQuantityTypeIdentifierHeartRate", first, at, 0, 50 + at % 37) for at in range(1400)
    )
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("apple_health_export/export.xml", "w") as file,
    ):
        file.write(b'<?xml version="1.0" encoding="UTF-8"?>\n<HealthData locale="en_GB">\n')
        for _ in range(APPLE_BYTES // len(pulses)):
            file.write(pulses.encode())
        for day in (first + timedelta(night) for night in range(APPLE_NIGHTS)):
            for index, stage in enumerate(stages * 8):
                file.write(
                    record("HKCategoryTypeIdentifierSleepAnalysis", day, 20 * index, 20, stage).encode()
                )
        file.write(b"</HealthData>\n")


def run(name: str, *arguments: str) -> tuple[str, float, float]:
    """The output, seconds and peak megabytes of a whole command."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "sleepstream", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    if status:
        sys.exit(f"{name} failed:\n{output[-500:]}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"{name}: {seconds:.1f} s ({usage.ru_utime + usage.ru_stime:.1f} s of CPU), {megabytes:.0f} MB")
    return output, seconds, megabytes


def measure(hours: float) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "TotalAcceleration.csv"
        rows = write_recording(path, hours)
        name = f"{hours:g} h, {rows:,} rows"
        output, seconds, megabytes = run(name, "replay", str(path), "--tz", "UTC", "--emit", "windows")
    if f"Read {rows:,} accelerometer" not in output or output.count(" p=") < hours * 6:
        sys.exit(f"the replay did not read every row and decide every window:\n{output[-500:]}")
    return seconds, megabytes


def apple_megabytes() -> float:
    with tempfile.TemporaryDirectory() as folder:
        path, data = Path(folder) / "export.zip", f"--data={Path(folder) / 'data'}"
        write_apple_export(path)
        run("adding a person", "user", "add", "ann", "--tz=Europe/Berlin", data)
        output, _, megabytes = run("1 GB from Apple Health", "label", "ann", data, f"--file={path}")
    if f"Read {APPLE_NIGHTS:,} sleeps" not in output:
        sys.exit(f"not every night was read:\n{output[-500:]}")
    return megabytes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8, help="of the shorter recording (default: 8)")
    parser.add_argument("--apple", action="store_true")
    args = parser.parse_args()
    if args.apple:
        return 0 if apple_megabytes() < APPLE_TARGET_MB else 1
    hours = args.hours
    seconds, megabytes = measure(hours)
    long_seconds, long_megabytes = measure(10 * hours)
    time_ratio, memory_ratio = long_seconds / seconds, long_megabytes / megabytes
    print(f"ten times the rows: {time_ratio:.1f} times the time, {memory_ratio:.2f} times the memory")
    is_quick = seconds < TARGET_S and megabytes < TARGET_MB
    return 0 if is_quick and time_ratio < MAX_TIME_RATIO and memory_ratio < MAX_MEMORY_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
