"""What the command line does for every command: mistakes, unknown settings and completion."""

import os
import re
import subprocess

import pytest

from sleepstream.cli import COMMANDS, command_parser, main
from sleepstream.options.settings import parse_with_settings
from sleepstream.options.unknown_settings import unknown_settings
from tests.support import CLI, ROOT

TOKEN = "Qm3x_7hTz-kP0vWa9sLd2RfY"


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("argv", "meant"),
    [
        (["sevre"], "serve"),
        (["user", "lst"], "list"),
        (["serve", "--prot", "1"], "--port"),
        (["user", "add", "ann", "--replce"], "--replace"),
        (["replay", "--model", "saab"], "saeb"),
    ],
)
def test_a_slip_gets_what_was_meant(argv, meant, capsys):
    assert main(argv) == 2
    assert f"(did you mean {meant}?)" in capsys.readouterr().err


@pytest.mark.parametrize(
    "argv",
    [
        [TOKEN],
        ["--token", TOKEN, "report"],
        ["report", "ann", "--tokn", TOKEN],
        ["serve", f"--token={TOKEN}"],
        ["serve", "--mqtt-pasword", "hunter2"],
        ["serve", "--port", TOKEN],
        ["user", "list", TOKEN],
        ["user", "list", f"-{TOKEN}"],
        ["user", TOKEN],
        ["label", "ann", TOKEN],
    ],
)
def test_a_refused_argument_is_not_printed_if_it_may_be_a_secret(argv, capsys):
    assert main(argv) == 2
    error = capsys.readouterr().err
    assert error.count("\n") == 1
    assert TOKEN[2:] not in error
    assert "hunter2" not in error


def test_unknown_settings_are_warnings_with_their_nearest_match(tmp_path, monkeypatch, capsys):
    toml = 'keep-day = 2\nkeep_days = 2\nbroker = "b"\n[sevre]\nport = 1\n[worker]\nmqtt = "m"\nprefx = "p"'
    (tmp_path / "sleepstream.toml").write_text(toml)
    monkeypatch.setenv("SLEEPSTREAM_MQTT_PASWORD", "hunter2")
    monkeypatch.setenv("SLEEPSTREAM_KAFKA_PASSWORD", "hunter2")
    assert main(["completion", "bash"]) == 0
    assert [line.removeprefix("sleepstream: ") for line in capsys.readouterr().err.splitlines()] == [
        "SLEEPSTREAM_MQTT_PASWORD is ignored: no command reads it (did you mean SLEEPSTREAM_MQTT_PASSWORD?)",
        "keep-day in sleepstream.toml is ignored: no command reads it (did you mean keep-days?)",
        "[sevre] in sleepstream.toml is ignored: it is not a command (did you mean serve?)",
        "mqtt under [worker] in sleepstream.toml is ignored",
        "prefx under [worker] in sleepstream.toml is ignored (did you mean prefix?)",
    ]


def test_every_line_of_the_sample_file_is_a_setting(tmp_path):
    sample = (ROOT / "sleepstream.example.toml").read_text(encoding="utf-8")
    (tmp_path / "sleepstream.toml").write_text(re.sub(r"(?m)^#(?=\w)", "", sample))
    assert list(unknown_settings(COMMANDS, command_parser)) == []
    assert parse_with_settings(command_parser("serve"), "serve", []).tz == "Europe/Berlin"
    assert parse_with_settings(command_parser("worker"), "worker", []).partitions == 8


@pytest.mark.parametrize(
    ("line", "offered"),
    [("sleepstream do", "doctor"), ("sleepstream user a", "add"), ("sleepstream replay --model sa", "saeb")],
)
def test_bash_completes(line, offered, tmp_path):
    command = tmp_path / "sleepstream"
    command.write_text(f'#!/bin/sh\nexec {" ".join(CLI)} "$@"\n')
    command.chmod(0o755)
    script = """
        eval "$(sleepstream completion bash)"
        function=$(complete -p sleepstream | sed 's/.*-F \\([^ ]*\\).*/\\1/')
        COMP_LINE=$1 COMP_POINT=${#1} COMP_TYPE=9 $function sleepstream
        echo ${COMPREPLY[@]}
    """
    env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    printed = subprocess.run(
        ["bash", "-c", script, "bash", line], env=env, capture_output=True, text=True, check=True
    )
    assert printed.stdout.split() == [offered]
