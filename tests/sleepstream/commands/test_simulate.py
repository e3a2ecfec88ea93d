import orjson
import pytest

from operators.outputs import iso
from sleepstream.cli import main


def lines(capsysbinary, *args):
    assert main([*map(str, args)]) == 0
    return capsysbinary.readouterr().out.splitlines()


def test_its_events_replay_to_the_states_it_would_print(tmp_path, capsysbinary):
    options = ["simulate", "--people", 2, "--days", 1, "--tz", "Asia/Tokyo", "--bursts", 2, "--repeats", 0.1]
    events = tmp_path / "events.jsonl"
    events.write_bytes(b"\n".join(lines(capsysbinary, *options)))
    states = lines(capsysbinary, *options, "--emit", "states", "--json")
    assert states == lines(capsysbinary, "replay", events, "--json")
    assert {one["user"] for one in map(orjson.loads, states) if one["state"] == "asleep"} == {"ann", "ben"}


def test_a_schedule_is_slept_on_its_own_dates_and_in_the_zone_given(tmp_path, capsysbinary):
    diary = tmp_path / "sleeps.csv"
    diary.write_text("start,end\n2024-06-12 01:30,2024-06-12 05:46\n2024-06-12 23:30,2024-06-13 05:29\n")
    options = ["--schedule", diary, "--tz", "Asia/Tokyo", "--phone", "iphone", "--untidy", "--labels"]
    events = map(orjson.loads, lines(capsysbinary, "simulate", *options))
    assert [(iso(one["from"]), iso(one["until"])) for one in events if one.get("value") == "asleep"] == [
        ("2024-06-11T16:30:00Z", "2024-06-11T20:46:00Z"),
        ("2024-06-12T14:30:00Z", "2024-06-12T20:29:00Z"),
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--people", "0"], "--people"),
        (["--days", "nan"], "--days"),
        (["--repeats", "2"], "--repeats"),
        (["--start", "soon"], "not a date"),
        (["--start", "2090-01-01"], "future"),
        (["--schedule", "absent.csv"], "absent.csv"),
        (["--schedule", "absent.csv", "--kind", "late"], "--kind"),
        (["--tz", "Mars/Olympus"], "time zone"),
    ],
)
def test_bad_options_get_one_line(options, cause, capsys):
    assert main(["simulate", *options]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line
