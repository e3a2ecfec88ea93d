"""The sizing table: the live run's costs for one phone, multiplied."""

from math import ceil

import zstandard

from benchmarks.figures import Figure, number, table
from benchmarks.workloads import START, Phones
from operators.clock import DAY_S, WINDOW_S
from streams.kafka.settings import DEFAULT_PARTITIONS, DEFAULT_RETENTION_DAYS

SIZES = (4, 1000, 10_000, 100_000, 1_000_000)
BUSY_AT_MOST = 0.7  # the rest of a core is for bursts, and for catching up after an outage
PARTITIONS_A_WORKER = 4
_FRAMING_BYTES = 95  # of a batch with one record, its key and its header


def sizing_table(live: list[Figure]) -> str:
    measured = {figure.key: figure.median for figure in live}
    cores_a_phone = measured["cpu"] / 100 / measured["phones"]
    packed_bytes, sparse_bytes = _bytes_a_second("packed"), _bytes_a_second("sparse")
    kept_s = DEFAULT_RETENTION_DAYS * DAY_S
    rows = []
    for phones in SIZES:
        workers = ceil(phones * cores_a_phone / BUSY_AT_MOST)
        rows.append(
            [
                f"{phones:,}",
                f"{workers:,}",
                f"{max(DEFAULT_PARTITIONS, workers * PARTITIONS_A_WORKER):,}",
                _size(phones * measured["resident"] * 1000),
                f"{_size(phones * packed_bytes)}/s",
                _size(phones * packed_bytes * kept_s),
                _size(phones * sparse_bytes * kept_s),
            ]
        )
    columns = [
        "Phones",
        "Workers",
        "Partitions",
        "People's memory",
        "Into the broker",
        "Disk",
        "Disk if sparse",
    ]
    return table(columns, rows)


def _bytes_a_second(workload: str) -> float:
    """For one phone on the sensor topic, if each record is packed by itself as a quiet gateway does."""
    records = Phones(2).records(workload, START, START + WINDOW_S)
    return sum(len(zstandard.compress(one.value, 1)) + _FRAMING_BYTES for one in records) / 2 / WINDOW_S


def _size(count: float) -> str:
    power = max(0, min(5, (len(str(int(count))) - 1) // 3))
    return f"{number(count / 1000**power)} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"
