"""Bytewax, in this process, with no recovery store."""

from datetime import UTC, datetime, timedelta

import bytewax.operators as op
import orjson
from bytewax.dataflow import Dataflow
from bytewax.operators.windowing import EventClock, TumblingWindower, fold_window
from bytewax.testing import TestingSink, TestingSource, run_main

from benchmarks.peers.mean import GRACE_S, WINDOW_S, Totals, Windows, add, first

BATCH_SIZES = (100, 1000, 10_000, 100_000)


def run(records: list[bytes], batch_size: int) -> Windows:
    flow = Dataflow("mean")
    decoded = op.map("decode", op.input("read", flow, TestingSource(records, batch_size)), orjson.loads)
    keyed = op.key_on("user", decoded, lambda record: first(record)["user"])
    clock = EventClock(
        lambda record: datetime.fromtimestamp(first(record)["ts"], UTC), timedelta(seconds=GRACE_S)
    )
    windower = TumblingWindower(timedelta(seconds=WINDOW_S), align_to=datetime.fromtimestamp(0, UTC))
    # Only session windows merge. A mean needs no order, and Bytewax is faster when told so.
    windows = fold_window("mean", keyed, clock, windower, dict, add, merger=dict.__or__, ordered=False)
    closed: list[tuple[str, tuple[int, Totals]]] = []
    op.output("collect", windows.down, TestingSink(closed))
    run_main(flow)
    return {(user, index * WINDOW_S): totals for user, (index, totals) in closed}
