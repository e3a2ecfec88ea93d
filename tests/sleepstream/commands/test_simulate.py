import orjson
import pytest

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


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--people", "0"], "--people"),
        (["--days", "nan"], "--days"),
        (["--repeats", "2"], "--repeats"),
        (["--start", "soon"], "not a date"),
        (["--start", "2090-01-01"], "future"),
        (["--tz", "Mars/Olympus"], "time zone"),
    ],
)
def test_bad_options_get_one_line(options, cause, capsys):
    assert main(["simulate", *options]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line
