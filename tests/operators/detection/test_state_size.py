"""Stored state stops growing."""

from random import Random

from operators.pipeline import Pipeline
from tests.support.nights import at, event


def day(night, random):
    """Few readings, but random ones from many sensors, so that the state compresses badly."""
    yield event("charging", at(18, night=night), False)
    for minute in range(0, 1440, 10 if night > 358 else 110):
        ts, asleep = at(18, minute, night=night), 300 <= minute < 780
        yield event("motion", ts, random.uniform(0.005, 0.05 if asleep else 1))
        yield event("sound", ts, random.uniform(20, 35 if asleep else 70))
        yield event("light", ts, random.uniform(0, 1 if asleep else 400))
        yield event("brightness", ts, random.random())
        yield event("hint", ts, random.random(), source="bed")
        yield event("screen", ts, not asleep)
        yield event("screen", ts + random.uniform(5, 300), False)
    slept = {"from": at(23, night=night), "until": at(7, night=night)}
    yield event("label", at(17, 59, night=night), "asleep", **slept)
    yield event("rating", at(17, 59, night=night), random.randint(1, 5))


def test_a_year_with_labels_is_stored_in_under_100_kb():
    pipeline, random, reported = Pipeline(), Random(1), set()
    for night in range(365):
        outputs = pipeline.feed_items(day(night, random), at(18, night=night + 1))
        assert "rejected" not in {output.kind for output in outputs}
        reported |= {output.record["night"] for output in outputs if output.kind == "nights"}
    assert len(reported) > 350
    assert len(pipeline.windowing.snapshot("ann")) + len(pipeline.detection.snapshot("ann")) < 100_000
