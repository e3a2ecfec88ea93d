import orjson

from operators.outputs import Output
from operators.pipeline import Pipeline, Windowing
from streams.metrics import Metrics

T = 1_766_275_200


class Clock:
    now = T

    def __call__(self):
        return self.now


def light(ts, user="ann", value=3):
    return {"user": user, "sensor": "light", "ts": ts, "value": value}


def value(metrics, name, **labels):
    return metrics.registry.get_sample_value(f"sleepstream_{name}", labels)


def test_a_night_is_counted_and_nobody_is_named():
    clock, pipeline = Clock(), Pipeline()
    metrics = Metrics(clock)
    people = pipeline.detection.users
    metrics.track(
        counts=lambda: [pipeline.windowing.counts], states=lambda: [p.state for p in people.values()]
    )
    events = [light(T), light(T + 700), light(T + 5, value=9), light(T, value="dark"), {"user": "ann"}]
    clock.now = T + 700.2
    metrics.published(pipeline.feed(orjson.dumps(events), T + 700), arrival=T + 700)

    totals = {"accepted": 3, "late": 1, "rejected": 2, "windows": 1, "changes": 1}
    assert metrics.totals().items() >= totals.items()
    assert value(metrics, "events_rejected_total", reason="invalid") == 1
    assert value(metrics, "rejections_total") == 2
    assert value(metrics, "people", state=people["ann"].state) == 1
    assert value(metrics, "state_changes_total", state=people["ann"].state) == 1
    buckets = dict(metrics.latency_buckets())
    assert (buckets[0.1], buckets[0.25]) == (0, 1)
    assert b'"ann"' not in metrics.render()


def test_ticks_do_not_hide_a_dead_source():
    clock, windowing = Clock(), Windowing()
    metrics = Metrics(clock)
    metrics.track(counts=lambda: [windowing.counts])
    clock.now = T + 50
    assert value(metrics, "newest_event_age_seconds") == 50
    windowing.feed_items([light(T + 50)], T + 50)
    clock.now = T + 3050
    windowing.feed_items([{"user": "ann", "sensor": "tick", "ts": clock.now}], clock.now)
    assert value(metrics, "newest_event_age_seconds") == 3000


def test_totals_outlive_a_partition_that_moved_away():
    metrics, stages = Metrics(Clock()), [Windowing(), Windowing()]
    metrics.track(counts=lambda: [stage.counts for stage in stages])
    for stage in stages:
        stage.feed_items([light(T), None], T)
    metrics.retire(stages.pop().counts)
    metrics.refused("invalid", 5)
    assert value(metrics, "events_accepted_total") == 2
    assert value(metrics, "events_rejected_total", reason="invalid") == 7


def test_a_gateway_reports_nothing_that_only_a_worker_knows():
    metrics = Metrics()
    metrics.track(ready=lambda: False)
    assert value(metrics, "ready") == 0
    assert value(metrics, "newest_event_age_seconds") is None
    assert value(metrics, "checkpoint_age_seconds") is None
    assert value(metrics, "people", state="asleep") is None


def test_checkpoint_age_runs_from_the_last_one():
    clock = Clock()
    metrics = Metrics(clock)
    clock.now = T + 10
    metrics.checkpointed()
    clock.now = T + 14
    assert value(metrics, "checkpoint_age_seconds") == 4


def test_forgetting_someone_is_not_a_change():
    metrics = Metrics()
    metrics.published([Output("state", "ann", None)], arrival=0)
    assert (metrics.totals()["changes"], metrics.latency_buckets()[-1][1]) == (0, 0)
