import csv
from datetime import date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import orjson
import pytest

from operators.config import Config
from operators.errors import InputError
from operators.nights import sleeper
from simulators.studentlife import quality as studentlife
from simulators.studentlife.data import ZONE, lock_changes, read_students
from simulators.studentlife.psqi import components, is_poor_sleeper
from simulators.studentlife.runs import Outcome
from tests.support import shared_data

NEVER, OFTEN = "Not during the past month", "Three or a more times week"
SOUND_SLEEPER = {
    "uid": "u1",
    "type": "post",
    "bed_time": "11:30pm",
    "minutes_to_sleep": "10 mins",
    "rise_time": "7:30",
    "hours_slept": "8-Jul",
    **{f"trouble_{letter}": NEVER for letter in "abcdefghij"},
    **dict.fromkeys(("medicine", "staying_awake", "enthusiasm"), NEVER),
    "overall": "Very good",
}


@pytest.fixture
def folder(tmp_path):
    """One student who sleeps until 04:00 and 08:00 by turns, and dislikes the short nights."""
    spans, answers = ["uid,start,end"], ["uid,resp_time,hour,rate"]
    for day in range(12):
        midnight = datetime.combine(
            date(2013, 4, 1) + timedelta(days=day), datetime.min.time(), ZoneInfo(ZONE)
        )
        start, hours = midnight.timestamp(), 4 if day % 2 else 8
        spans.append(f"u1,{start:.0f},{start + hours * 3600:.0f}")
        spans += [f"u1,{start + hour * 3600:.0f},{start + hour * 3600 + 60:.0f}" for hour in (12, 18, 23)]
        answers.append(f"u1,{start + 13 * 3600:.0f},{hours},{4 if day % 2 else 1}")
    for name in ("phonelock.csv", "phonecharge.csv"):
        (tmp_path / name).write_text("\n".join(spans))
    (tmp_path / "sleep_answers.csv").write_text("\n".join(answers))
    with (tmp_path / "psqi.csv").open("w", newline="") as stream:
        csv.writer(stream).writerows([SOUND_SLEEPER.keys(), SOUND_SLEEPER.values()])
    return tmp_path


def test_psqi_components():
    assert components(SOUND_SLEEPER) == [0] * 7
    troubled = {"minutes_to_sleep": "1 hour", "hours_slept": "5.5", "overall": "Fairly bad"}
    troubled |= dict.fromkeys(("trouble_a", "trouble_b", "enthusiasm"), OFTEN)
    assert components(SOUND_SLEEPER | troubled) == [2, 3, 2, 2, 1, 0, 2]


def test_unreadable_answers_decide_nothing_unless_they_cannot_matter():
    assert is_poor_sleeper(SOUND_SLEEPER | {"bed_time": "usually dawn"}) is False
    assert is_poor_sleeper(SOUND_SLEEPER | {"hours_slept": "420"}) is None
    assert is_poor_sleeper(SOUND_SLEEPER | {"hours_slept": "", "medicine": OFTEN, "overall": "Very bad"})


def test_nights_are_scored_before_their_rating_is_given(folder, capsys):
    assert studentlife.is_studentlife(folder)
    studentlife.evaluate(folder, as_json=True)
    nights, sleepers, durations = map(orjson.loads, capsys.readouterr().out.splitlines())
    assert 3 <= nights["cases"] <= 5
    assert [nights[guess]["balanced"] for guess in ("model", "always_good", "always_poor")] == [1, 0.5, 0.5]
    assert durations["model"]["correlation"] > 0.9
    assert sleepers["cases"] == 0

    # Turning the last rating round must cost exactly that night.
    answers = folder / "sleep_answers.csv"
    answers.write_text(answers.read_text()[:-1] + "1")
    [outcome] = studentlife.run_all(folder, Config())
    assert [estimate == poor for estimate, _, poor in outcome.nights] == [True] * (nights["cases"] - 1) + [
        False
    ]


@pytest.mark.parametrize("gap_h", [0.01, 0.1, 0.5, 3, 9.9, 10.1, 100])
def test_the_time_between_lock_spans_is_never_one_long_use(gap_h):
    changes = list(lock_changes([(0, 7200), (7200 + gap_h * 3600, 14400 + gap_h * 3600)]))
    lasting = [(value, until - since) for (since, value), (until, _) in pairwise(changes)]
    assert min(seconds for _, seconds in lasting) >= 0
    assert max(seconds for value, seconds in lasting if value is False) < 601
    assert [round(seconds) for value, seconds in lasting if value and seconds > 900] == [7200, 7200]
    assert any(value is None for value, _ in lasting) == (gap_h > 10)


@pytest.mark.parametrize(
    ("short_poor", "short_good", "telling"), [(8, 0, True), (7, 10, True), (2, 1, False)]
)
def test_a_sleeper_model_is_written_only_if_it_beats_luck(
    short_poor, short_good, telling, tmp_path, monkeypatch
):
    """Of 8 poor sleepers and 32 good ones, so many sleep short. Plain accuracy would choose otherwise."""

    def person(index, poor):
        hours = 5.0 if index < (short_poor if poor else short_good) else 8.0
        return Outcome(summary=sleeper.summarise([[hours] * 8]), poor_sleeper=poor)

    people = [person(index, poor) for poor, count in ((True, 8), (False, 32)) for index in range(count)]
    monkeypatch.setattr(studentlife, "run_all", lambda *_: people)
    output = tmp_path / "prior.json"
    studentlife.train(tmp_path, output)
    assert output.exists() == telling
    if telling:
        model = sleeper.model_in(orjson.loads(output.read_bytes()))
        assert [sleeper.is_poor_sleeper(model, [[hours] * 8]) for hours in (5.0, 8.0)] == [True, False]


def test_a_damaged_file_is_named(folder):
    (folder / "phonecharge.csv").write_text("uid,start,end\nu1,soon,later\n")
    with pytest.raises(InputError, match=r"phonecharge\.csv"):
        read_students(folder)


def test_the_real_data_is_read():
    students = read_students(shared_data("studentlife"))
    verdicts = [student.poor_sleeper for student in students.values()]
    assert (len(students), verdicts.count(True), verdicts.count(None)) == (49, 14, 3)
