import orjson
import pytest

from simulators.scoring import Change, Decisions, score
from simulators.sleepers import household, simulate_all
from sleepstream.cli import main
from tests.support.nights import MONDAY, at, event

DAY = range(int(at(18)), int(at(18, night=1)), 600)


def test_scores_of_a_night_worked_out_by_hand():
    truth = {start: at(23) <= start < at(7) for start in DAY}
    asleep = {start: at(23, 30) <= start < at(7, 10) and start != at(3) for start in DAY}
    flips = [(at(23, 40, 30), "asleep"), (at(3, 2), "awake"), (at(3, 20, 30), "asleep"), (at(7, 12), "awake")]
    changes = [Change(ts, "awake" if state == "asleep" else "asleep", state) for ts, state in flips]
    clock = Decisions({start: at(0) <= start < at(7) for start in DAY})
    assert score(Decisions(asleep, dict(asleep), changes), truth, clock) == pytest.approx(
        {
            "accuracy": 139 / 144,
            "balanced": (44 / 48 + 95 / 96) / 2,
            "f1": 88 / 93,
            "brier": 5 / 144,
            "changes_a_day": 4,
            "false_wakes_a_night": 1,
            "false_sleeps_a_day": 0,
            "where_clock_wrong": 0.5,
            "start_error_min": 30,
            "end_error_min": 10,
            "duration_error_min": 30,
            "asleep_delay_min": 40.5,
            "awake_delay_min": 12,
        }
    )


def test_train_then_evaluate_on_event_lines(tmp_path, capsys):
    people = household(2, kind="early", labels=True)
    days = [
        event("label", at(17), "awake", user=person.user, **{"from": at(9), "until": at(17)})
        for person in people
    ]
    events = sorted([*simulate_all(people, MONDAY, 2), *days], key=lambda e: e["ts"])
    lines, prior = tmp_path / "events.jsonl", tmp_path / "prior.json"
    lines.write_bytes(b"\n".join(map(orjson.dumps, events)))
    assert main(["train", str(lines), "-o", str(prior)]) == 0
    assert main(["evaluate", str(lines), "--prior", str(prior), "--json"]) == 0
    rows = [orjson.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [(row["user"], row["run"]) for row in rows] == [
        (user, run) for user in ("ann", "ben", None) for run in ("clock", "no labels", "with labels")
    ]
    assert rows[-2]["accuracy"] > 0.85
