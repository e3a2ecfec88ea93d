import json
import time
from datetime import datetime

import pytest

from sleepstream.cli import main
from sleepstream.options.dates import moment_of
from tests.support.service import InProcess, event


def at(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("7:05", "2025-03-30T07:05+02:00"),
        ("23:10", "2025-03-29T23:10+01:00"),  # the clocks went forward in between
        ("2025-03-28 22:00", "2025-03-28T22:00+01:00"),
        ("2025-03-28T22:00Z", "2025-03-28T22:00Z"),
        ("1743199200", "2025-03-28T22:00Z"),
    ],
)
def test_times_are_read_in_the_persons_zone(text, meant):
    assert moment_of(text, "--from", "Europe/Berlin", latest=at("2025-03-30T08:00+02:00")) == at(meant)


def test_a_correction_and_a_rating_reach_the_stages(tmp_path, capsys):
    now = int(time.time())
    span = ["--from", str(now - 9 * 3600), "--until", str(now - 3600)]
    with InProcess(tmp_path) as service:
        service.post(event("light", 0))
        assert (
            main(["label", "ann", "asleep", *span, "--rating", "4", "--json", "--data", str(tmp_path)]) == 0
        )
        journal = service.get("/v1/users/ann/export").json["events"]
    label, rating = map(json.loads, capsys.readouterr().out.splitlines())
    assert (label["until"] - label["from"], rating["value"]) == (8 * 3600, 4)
    assert label in journal and rating in journal


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "say what to record"),
        (["asleep", "--until", "07:00"], "needs --from"),
        (["asleep", "--from", "bedtime"], "is not a time"),
        (["awake", "--from", "2099-01-01T01:00", "--until", "2099-01-01T02:00"], "after it was given"),
        (["--psqi", "22"], "0 to 21"),
    ],
)
def test_mistakes_are_named(tmp_path, capsys, words, cause):
    main(["user", "add", "ann", "--data", str(tmp_path)])
    assert main(["label", "ann", *words, "--data", str(tmp_path)]) == 2
    assert cause in capsys.readouterr().err
