import subprocess
import sys
from collections import Counter
from dataclasses import replace
from datetime import UTC, date, datetime
from itertools import cycle, pairwise

import pytest

from operators.events import parse
from operators.events.readings import SAMPLED
from simulators.sleepers import (
    KINDS,
    PHONES,
    Faults,
    Phone,
    Sleeper,
    arrivals,
    household,
    scene,
    simulate,
    simulate_all,
    sleeper,
    true_sleep,
)
from tests.support import ROOT
from tests.support.released import released_python, unpack_release

MONDAY = date(2025, 3, 3)
START = datetime(2025, 3, 3, 18, tzinfo=UTC).timestamp()
HOUR = 3600


def test_the_seed_decides_everything_and_a_longer_run_begins_the_same():
    people = household(3, labels=True, ratings=True)
    day = list(simulate_all(people, MONDAY, 1, seed=1))
    longer = list(simulate_all(people, MONDAY, 2, seed=1))
    assert [one for one in day if one["ts"] < START + 24 * HOUR] == [
        one for one in longer if one["ts"] < START + 24 * HOUR
    ]
    assert day != list(simulate_all(people, MONDAY, 1, seed=2))


@pytest.mark.parametrize(("kind", "phone"), list(zip(cycle(KINDS), PHONES, strict=False)))
def test_events_are_valid_and_never_arrive_before_they_happen(kind, phone):
    person = sleeper(kind, phone=PHONES[phone], faults=Faults(2, 2, 0.1), labels=True, ratings=True)
    person = replace(person, untidy=person.phone.app is not None)
    arrived = list(arrivals(person, MONDAY, 0.1 if phone == "raw" else 2))
    assert all(parse(event, arrival).ts <= arrival for arrival, event in arrived)
    assert all(earlier[0] <= later[0] for earlier, later in pairwise(arrived))


def test_a_quiet_phone_reports_only_changes():
    last = {}
    for event in simulate(Sleeper(phone=PHONES["changes"]), MONDAY, 2):
        assert event["sensor"] not in SAMPLED
        assert event["sensor"] == "app" or last.get(event["sensor"]) != event["value"]
        last[event["sensor"]] = event["value"]
    assert {"screen", "locked", "charging", "steps", "alarm"} <= last.keys()


def test_each_fault_does_its_own_harm():
    def readings(**faults):
        arrived = arrivals(Sleeper(faults=Faults(**faults)), MONDAY, 1)
        return Counter((one["sensor"], one["ts"], arrival - one["ts"] > 600) for arrival, one in arrived)

    clean = readings()
    assert {sensor for sensor, _, _ in clean - readings(gaps=5)} == {"motion", "sound"}
    assert readings(repeats=1) == clean + clean
    held = readings(bursts=5)
    assert held.total() == clean.total()
    assert any(late for _, _, late in held)


def test_labels_tell_the_truth_once_it_is_known():
    person = sleeper("shift", labels=True)
    labels = [one for one in simulate(person, MONDAY, 3) if one.get("value") == "asleep"]
    assert [(one["from"], one["until"]) for one in labels] == true_sleep(person, MONDAY, 3)
    assert all(one["ts"] > one["until"] for one in labels)


def test_hours_follow_the_schedule_the_zone_and_daylight_saving():
    def hours(start, days, **habits):
        spans = true_sleep(Sleeper(irregularity_min=0, **habits), start, days)
        return [(round(first / HOUR % 24, 1), round((stop - first) / HOUR, 1)) for first, stop in spans]

    assert hours(date(2025, 3, 29), 2, zone="Europe/Berlin") == [(22.2, 6.8), (21.2, 7.8)]
    assert hours(MONDAY, 2, schedule=lambda night: (3, 9) if night else (22, 6)) == [(22.2, 7.8), (3.2, 5.8)]
    assert hours(MONDAY, 2, moves=((START + 20 * HOUR, "America/Los_Angeles"),)) == [(23.2, 7.8), (7.2, 7.8)]


def test_a_script_and_a_new_phone_take_over():
    nap = scene("sleep", START + HOUR, START + 2 * HOUR)
    person = Sleeper(script=(nap,), new_phones=((START + 12 * HOUR, Phone("new")),))
    assert true_sleep(person, MONDAY, 1)[0] == (nap.start, nap.end)
    motion = [one for one in simulate(person, MONDAY, 1) if one["sensor"] == "motion"]
    assert Counter(one["device"] for one in motion) == {"phone": 720, "new": 720}
    assert max(one["value"] for one in motion[60:120]) < 0.05


_FINGERPRINT = """
import datetime, hashlib, orjson
from simulators.sleepers import PHONES, Faults, household, simulate_all, sleeper
people = household(3, seed=4, labels=True, ratings=True, faults=Faults(1, 1, 0.1), zone="Europe/Berlin")
events = [*simulate_all(people, datetime.date(2025, 3, 28), 3, seed=4)]
events += simulate_all([sleeper("late", phone=PHONES["raw"])], 1741024800, 0.02)
print(len(events), hashlib.sha256(orjson.dumps(events)).hexdigest())
"""


def test_the_names_and_seeds_of_the_first_release_give_the_same_bytes(tmp_path):
    released = released_python(unpack_release("0.1.0", tmp_path), "-c", _FINGERPRINT)
    then = subprocess.run(**released, capture_output=True, check=True).stdout
    assert subprocess.check_output([sys.executable, "-c", _FINGERPRINT], cwd=ROOT) == then
