import math

from streams.page.history import INTERVAL_S, KEPT_S, LATENCY_SPAN_S, PipelineHistory

IDLE = {"accepted": 0, "late": 0, "rejected": 0}


def buckets(fast=0, slow=0, beyond=0):
    return [(0.01, fast), (1, fast + slow), (math.inf, fast + slow + beyond)]


def row(stage, partition, end, records, seconds=0):
    return {"stage": stage, "partition": partition, "end": end, "records": records, "seconds": seconds}


def test_a_rate_forgets_an_old_burst():
    history = PipelineHistory()
    for now in range(0, 65, 5):
        history.sample_process(now, IDLE | {"accepted": 300 if now >= 30 else 0}, buckets())
    rates = {sample["ts"]: sample["rates"].get("accepted") for sample in history.samples}
    assert (rates[0], rates[25], rates[30], rates[55], rates[60]) == (None, 0, 10, 10, 0)


def test_latency_counts_only_recent_decisions():
    history = PipelineHistory()
    history.sample_process(0, IDLE, buckets(slow=1000))
    history.sample_process(5, IDLE, buckets(fast=98, slow=1002))
    history.sample_process(6 + LATENCY_SPAN_S, IDLE, buckets(fast=98, slow=1002))
    assert [sample["latency"] for sample in history.samples] == [
        {},
        {"median": 0.01, "99th percentile": 1},
        {},
    ]


def test_latency_beyond_the_last_bucket_is_still_a_number():
    history = PipelineHistory()
    history.sample_process(0, IDLE, buckets())
    history.sample_process(5, IDLE, buckets(beyond=3))
    assert history.samples[-1]["latency"]["median"] == 1


def test_stopped_workers_show_as_arrivals_that_nobody_handles():
    history = PipelineHistory()
    history.sample_broker(
        0, [row("windowing", 0, 10, 0), row("windowing", 1, 0, 0), row("detection", 0, 2, 0)]
    )
    history.sample_broker(
        10, [row("windowing", 1, 30, 30, 9), row("windowing", 0, 30, 20, 4), row("detection", 0, 2, 0, None)]
    )
    assert history.samples[-1] == {
        "ts": 10,
        "rates": {"arriving": 5, "windowing": 0, "detection": 0},
        "latency": {"windowing": 9, "detection": 0},
        "lag": {"windowing": [20, 30], "detection": [0]},
    }


def test_an_absent_broker_leaves_a_gap_and_not_a_zero():
    history = PipelineHistory()
    history.sample_broker(0, [])
    assert not history.samples


def test_only_an_hour_is_kept():
    history = PipelineHistory()
    for now in range(0, 2 * KEPT_S, INTERVAL_S):
        history.sample_process(now, IDLE, buckets())
    assert history.samples[0]["ts"] == KEPT_S
