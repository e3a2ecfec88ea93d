"""The whole pipeline in one process, beside a plain loop and Bytewax, and where its time goes."""

import cProfile
import gc
import pstats
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

from benchmarks.figures import Figure, check, speed_ratio
from benchmarks.peers import bytewax_mean, mean
from benchmarks.people import feed, seasoned_pipeline
from benchmarks.plan import Plan
from benchmarks.workloads import START, Phones, Record
from operators.clock import WINDOW_S
from operators.outputs import Output
from operators.pipeline import Pipeline

T = TypeVar("T")

PEOPLE = {"single": 100, "batched": 100, "packed": 100, "sparse": 1000}
AGAINST_LOOP = {"single": 0.25, "batched": 0.35, "packed": 0.33, "sparse": 0.15}
AGAINST_BYTEWAX = {"single": 1.5}


def timed(work: Callable[[], T], count: int) -> tuple[float, T]:
    """CPU microseconds for each of `count` things, and the result."""
    # The input, held whole, is the harness's; the collector should not charge anyone for walking it.
    gc.collect()
    gc.freeze()
    began = time.process_time()
    result = work()
    spent = time.process_time() - began
    gc.unfreeze()
    return spent * 1e6 / count, result


def rounds(phones: Phones, workload: str, count: int) -> list[list[Record]]:
    """Half a window to warm up, then spans of ten minutes, in each of which everyone's window closes."""
    edges = [START, *(START + WINDOW_S // 2 + index * WINDOW_S for index in range(count + 1))]
    return [list(phones.records(workload, start, end)) for start, end in pairwise(edges)]


def feed_round(pipeline: Pipeline, records: list[Record], people: int) -> tuple[float, list[Output]]:
    """Time one round, and check that it took every reading and decided one window for each person."""
    counts = pipeline.windowing.counts
    before, late = counts.accepted, counts.late
    cost, outputs = timed(partial(feed, pipeline, records), len(records))
    check(counts.accepted - before == sum(r.readings for r in records), "readings were not accepted")
    check(counts.late == late, "readings were taken for late")
    windows = Counter(output.user for output in outputs if output.kind == "windows")
    check(len(windows) == people and set(windows.values()) == {1}, "not one window for each person")
    return cost, outputs


def run(plan: Plan) -> list[Figure]:
    return [figure for workload in PEOPLE for figure in _compare(plan, workload)]


def _compare(plan: Plan, workload: str) -> list[Figure]:
    phones = Phones(plan.people(PEOPLE[workload]), plan.seed)
    warm_up, *measured = rounds(phones, workload, plan.repeats + 2)
    pipeline = seasoned_pipeline(len(phones.names), workload, plan)
    feed(pipeline, warm_up)
    trial = [record.value for record in measured[0]]
    batch = min(
        bytewax_mean.BATCH_SIZES, key=lambda size: timed(partial(bytewax_mean.run, trial, size), 1)[0]
    )
    ours, loop, bytewax = [], [], []
    for records in measured:
        values = [record.value for record in records]
        cost, outputs = feed_round(pipeline, records, len(phones.names))
        _check_motion(outputs, phones)
        ours.append(cost)
        cost, expected = timed(partial(mean.plain_loop, values), len(values))
        loop.append(cost)
        cost, found = timed(partial(bytewax_mean.run, values, batch), len(values))
        bytewax.append(cost)
        check(mean.agree(found, expected), "Bytewax and the plain loop disagree")
    against_bytewax = f"{workload}, against Bytewax (batches of {batch:,})"
    return [
        speed_ratio(
            f"{workload}/loop",
            f"{workload}, against the plain loop",
            ours,
            loop,
            AGAINST_LOOP.get(workload),
            "record",
        ),
        speed_ratio(
            f"{workload}/bytewax", against_bytewax, ours, bytewax, AGAINST_BYTEWAX.get(workload), "record"
        ),
    ]


def _check_motion(outputs: list[Output], phones: Phones) -> None:
    motion = {o.user: o.record["features"]["motion"] for o in outputs if o.kind == "windows" and o.record}
    still, carried = ([motion[name] for name in phones.names[parity::2]] for parity in (0, 1))
    check(max(still) < min(carried), "a still phone's window shows more motion than a carried one's")


def profile(plan: Plan) -> list[Figure]:
    """The functions with the most time of their own. The profiler inflates small ones."""
    figures = []
    for workload in ("batched", "packed", "sparse"):
        phones = Phones(plan.people(PEOPLE[workload]), plan.seed)
        warm_up, records = rounds(phones, workload, 1)
        pipeline = seasoned_pipeline(len(phones.names), workload, plan)
        feed(pipeline, warm_up)
        with cProfile.Profile() as profiler:
            feed(pipeline, records)
        own: Counter[str] = Counter()
        for (path, _, name), (_, _, seconds, *_) in pstats.Stats(profiler).stats.items():  # type: ignore[attr-defined]
            own[name.strip("<>") if path == "~" else f"{Path(path).stem}.{name}"] += seconds
        for name, seconds in own.most_common(6):
            share = 100 * seconds / own.total()
            figures.append(Figure(f"{workload}/{name}", f"{workload}: `{name}`", [share], "%"))
    return figures
