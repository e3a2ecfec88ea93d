"""The default model on recordings of real phones."""

from bisect import bisect_right
from datetime import date, timedelta

import orjson
import pytest

from operators.clock import night_start
from operators.config import Config
from operators.detection.prior import shipped_json
from simulators.evaluation.labelled import load_people
from simulators.evaluation.leave_one_out import evaluate
from simulators.evaluation.scoring import mean_scores
from simulators.evaluation.training import examples_of, fit_prior
from simulators.readers import ReadOptions, read
from tests.support import shared_data
from tests.support.nights import Run

HELSINKI = "Europe/Helsinki"


@pytest.fixture(scope="module")
def people():
    return load_people([shared_data("extrasensory")], Config())


def test_training_gives_the_shipped_prior(people):
    fitted, shipped = fit_prior([examples_of(person) for person in people]).to_json(), shipped_json()
    for part in ("intercept", "weights", "centres"):
        assert fitted[part] == pytest.approx(shipped[part], abs=0.002), orjson.dumps(fitted)


def test_people_left_out_of_training_are_scored_better_than_by_the_clock(people):
    results = [runs for _, runs in evaluate(people, Config())]
    clock, general, personal = (mean_scores([runs[name] for runs in results]) for name in results[0])
    assert (clock["accuracy"], clock["f1"]) == pytest.approx((0.877, 0.730), abs=0.002)
    assert general["accuracy"] >= 0.905
    assert general["f1"] >= 0.785
    assert general["brier"] < clock["brier"]
    assert personal["accuracy"] >= general["accuracy"]
    assert max(general["changes_a_day"], personal["changes_a_day"]) <= 2.5


@pytest.fixture(scope="module")
def aware():
    events = list(read([shared_data("aware")], ReadOptions(tz=HELSINKI)))
    return events, Run(events)


def test_a_phone_that_reports_only_changes_is_asleep_in_the_middle_of_the_night(aware):
    _, run = aware
    middles = [night_start(date(2017, 3, 1) + timedelta(n), HELSINKI) + 10 * 3600 for n in range(14)]
    assert sum(run.state_at(ts) == "asleep" for ts in middles) >= 0.9 * len(middles)
    assert len(run.changes()) <= 3 * len(run.records("windows")) / 144


def test_it_is_never_asleep_two_minutes_into_unlocked_use(aware):
    events, run = aware
    ends = [e["ts"] for e in events if (e["sensor"], e.get("value")) in (("screen", False), ("locked", True))]
    unlocks = [e["ts"] for e in events if (e["sensor"], e.get("value")) == ("locked", False)]
    uses = [(ts + 120, ends[bisect_right(ends, ts)]) for ts in unlocks if ts < ends[-1]]
    uses = [(start, end) for start, end in uses if end > start]
    assert len(uses) > 50
    assert [(start, end) for start, end in uses if not run.stays("awake", start, end)] == []
