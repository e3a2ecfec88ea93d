"""Time and memory of `sleepstream replay` on a night of raw acceleration, and on ten such nights.

Run as `python benchmarks/readers.py`. It exits 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

HZ = 50
START = 1_766_268_000
TARGET_S = 10
TARGET_MB = 400
MAX_TIME_RATIO = 12
MAX_MEMORY_RATIO = 1.25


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


def measure(hours: float) -> tuple[float, float]:
    """Seconds and peak megabytes of the whole command, from start-up to its last decision."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "TotalAcceleration.csv"
        rows = write_recording(path, hours)
        command = [
            sys.executable,
            "-m",
            "sleepstream",
            "replay",
            str(path),
            "--tz",
            "UTC",
            "--emit",
            "windows",
        ]
        began = time.perf_counter()
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as process:
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
    if status or f"Read {rows:,} accelerometer" not in output or output.count(" p=") < hours * 6:
        sys.exit(f"the replay did not read every row and decide every window:\n{output[-500:]}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    cpu_s = usage.ru_utime + usage.ru_stime
    print(f"{hours:g} h, {rows:,} rows: {seconds:.1f} s ({cpu_s:.1f} s of CPU), {megabytes:.0f} MB")
    return seconds, megabytes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8, help="of the shorter recording (default: 8)")
    hours = parser.parse_args().hours
    seconds, megabytes = measure(hours)
    long_seconds, long_megabytes = measure(10 * hours)
    time_ratio, memory_ratio = long_seconds / seconds, long_megabytes / megabytes
    print(f"ten times the rows: {time_ratio:.1f} times the time, {memory_ratio:.2f} times the memory")
    is_quick = seconds < TARGET_S and megabytes < TARGET_MB
    return 0 if is_quick and time_ratio < MAX_TIME_RATIO and memory_ratio < MAX_MEMORY_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
