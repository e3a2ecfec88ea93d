import json
import os
from contextlib import nullcontext

import pytest

from sleepstream.cli import main
from tests.support import free_port
from tests.support.service import ADMIN, InProcess, event, files_naming, say


@pytest.fixture
def cli(tmp_path, capsys):
    def run(*words, status=0):
        assert main([*words, "--data", str(tmp_path)]) == status
        out, err = capsys.readouterr()
        return [json.loads(line) for line in out.splitlines()] if "--json" in words else out + err

    return run


def test_a_token_is_shown_once_with_the_phones_address_and_can_be_replaced(tmp_path, cli):
    with InProcess(tmp_path) as service:
        (first,) = cli("user", "add", "ann", "--json")
        assert list(first) == ["user", "token"] and service.get("/v1/users", first["token"]).status == 200
        assert "--replace" in cli("user", "add", "ann", status=2)
        shown = cli("user", "add", "ann", "--replace")
        assert service.get("/v1/users", first["token"]).status == 401
        link = next(word for word in shown.split() if "sensor-logger" in word)
        assert link.startswith(service.url) and "█" in shown and "cannot reach" in shown
        assert service.ask("POST", link.removeprefix(service.url), {"payload": []}, token=None).status == 200
        (admin,) = cli("user", "add", "--admin", "--json")
        assert service.get("/v1/users", admin["token"]).json["admin"] is True
        assert "cannot reach" not in cli("user", "add", "--admin", "--replace")


@pytest.mark.parametrize("running", [True, False], ids=["running", "stopped"])
def test_the_commands_work_whether_or_not_the_service_runs(tmp_path, cli, running):
    with InProcess(tmp_path) as service:
        service.post([*say("asleep", "annabel"), *say("asleep", "bob")])
    with InProcess(tmp_path) if running else nullcontext():
        cli("user", "add", "annabel", "--tz", "Europe/Oslo")
        assert cli("label", "annabel", "awake") == "annabel: awake now\n"
        annabel, _ = cli("user", "list", "--json")
        assert (annabel["zone"], annabel["state"]["state"]) == ("Europe/Oslo", "awake")
        assert "Europe/Oslo" in cli("user", "list")
        (export,) = cli("user", "export", "annabel", "--json")
        assert [state["state"] for state in export["states"]] == ["asleep", "awake"]
        assert set(export["stages"]) == {"windowing", "detection"} and "bob" not in json.dumps(export)
        cli("user", "delete", "annabel")
        assert files_naming(tmp_path, "annabel") == []
        assert "no user" in cli("label", "annabel", "awake", status=2)
    with InProcess(tmp_path) as service:
        assert [person["user"] for person in service.get("/v1/users").json["users"]] == ["bob"]


def test_the_commands_work_over_http(tmp_path, cli):
    with InProcess(tmp_path) as service:
        service.post(event("light", 0, "a/b"))
        remote = ("--url", service.url, "--token", ADMIN)
        cli("label", "a/b", "asleep", *remote)
        assert cli("user", "export", "a/b", "--json", *remote)[0]["state"]["state"] == "asleep"
        assert "401" in cli("user", "list", *remote[:3], "wrong", status=2)
        cli("user", "delete", "a/b", *remote)
        assert "nobody" in cli("user", "list", *remote)


def test_mistakes_are_named(cli, tmp_path):
    assert "holds no sleepstream data" in cli("user", "list", status=2)
    assert "printable" in cli("user", "add", "a\nb", status=2)
    assert "--admin" in cli("user", "add", status=2)
    assert "time zone" in cli("user", "add", "ann", "--tz", "Mars", status=2)
    assert os.listdir(tmp_path) == []
    away = f"http://127.0.0.1:{free_port()}"
    assert "cannot reach" in cli("user", "list", "--url", away, "--token", "t", status=2)
    assert "needs a token" in cli("user", "list", "--url", away, status=2)


def test_add_reaches_a_running_service_and_url_stays_the_phones_address(tmp_path, cli, monkeypatch):
    with InProcess(tmp_path / "far") as service:
        remote = ("--service", service.url, "--token", ADMIN)
        shown = cli("user", "add", "ann", "--tz", "Asia/Tokyo", "--url", "https://sleep.example.org", *remote)
        assert "https://sleep.example.org/v1/sensor-logger?token=" in shown
        assert "--replace" in cli("user", "add", "ann", *remote, status=2)
        (ben,) = cli("user", "add", "ben", "--json", "--url", service.url, "--token", ADMIN)
        (admin,) = cli("user", "add", "--admin", "--json", *remote)
        people = service.get("/v1/users", admin["token"]).json["users"]
        assert [(one["user"], one["zone"]) for one in people] == [("ann", "Asia/Tokyo"), ("ben", None)]
        refusal = cli("user", "export", "ann", "--url", service.url, "--token", ben["token"], status=2)
        assert "another user, 'ben'" in refusal
        assert "secret" not in cli("user", "add", "cy", "--token", "secret", status=2)
        assert os.listdir(tmp_path) == ["far"]

        monkeypatch.setenv("SLEEPSTREAM_URL", service.url)
        monkeypatch.setenv("SLEEPSTREAM_TOKEN", ADMIN)
        cli("user", "add", "cy")
        assert service.get("/v1/users/cy").status == 404 and files_naming(tmp_path / "far", "token/cy") == []


def test_add_refuses_a_name_that_looks_like_anothers(cli):
    cli("user", "add", "ann")
    assert "looks the same as 'ann'" in cli("user", "add", "\u0430nn", status=2)
    assert "blank" in cli("user", "add", " ", status=2)


def test_list_gives_the_services_zone_to_someone_without_their_own(tmp_path, cli):
    with InProcess(tmp_path, zone="Asia/Tokyo") as service:
        cli("user", "add", "ann")
        assert "Asia/Tokyo" in cli("user", "list", "--url", service.url, "--token", ADMIN)
    assert "Asia/Tokyo" in cli("user", "list")


def test_list_tells_a_replay_from_a_phone(tmp_path, cli):
    with InProcess(tmp_path) as service:
        service.post([event("light", 0, "ann"), event("light", 0, "ben", replay=True)])
    ann, ben = cli("user", "list").splitlines()
    assert " heard 2" in ann and "a replay" in ben and "heard" not in ben
