"""`sleepstream backup` and `restore`."""

import itertools
import random
import shutil
import sqlite3
import stat
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from operators.errors import InputError
from streams.store.backup import verify
from streams.store.database import FILE_NAME, TABLES
from tests.support import wait_until
from tests.support.service import InProcess, Serve, issue_token, say


@pytest.fixture
def backup(cli, tmp_path):
    cli("backup", file := tmp_path / "sleepstream.backup")
    return file


def rows(file):
    with closing(sqlite3.connect(file)) as db:
        return {table: set(db.execute(f"SELECT * FROM {table}")) for table in TABLES}


def test_a_restored_folder_is_the_same_and_both_are_private(cli, backup, folder, tmp_path):
    copy = tmp_path / "new" / "data"
    assert "Restored 3 people and 1 night" in cli("restore", backup, data=copy)
    assert [stat.S_IMODE(path.stat().st_mode) for path in (backup, copy, copy / FILE_NAME)] == [
        0o600,
        0o700,
        0o600,
    ]
    assert rows(copy / FILE_NAME) == rows(folder / FILE_NAME)


def test_a_backup_holds_all_that_a_busy_or_killed_service_acknowledged(cli, tmp_path):
    data, acknowledged, stop = tmp_path / "busy", [], threading.Event()
    token = issue_token(data, "0")

    def keep_posting(service):
        for user in map(str, itertools.count()):
            if stop.is_set():
                return
            assert service.post(say("asleep", user)).status == 200
            acknowledged.append(user)

    with Serve(data, "--rate-limit", 0) as service, ThreadPoolExecutor() as pool:
        sender = pool.submit(keep_posting, service)
        try:
            wait_until(lambda: len(acknowledged) > 10)
            expected = {"running": acknowledged[:]}
            cli("backup", tmp_path / "running", data=data)
        finally:
            stop.set()
        sender.result()
    expected["killed"] = acknowledged
    cli("backup", tmp_path / "killed", data=data)

    for name, users in expected.items():
        cli("restore", tmp_path / name, data=tmp_path / f"from-{name}")
        with InProcess(tmp_path / f"from-{name}") as service:
            states = {one["user"]: one["state"] for one in service.get("/v1/users").json["users"]}
            assert {states[user]["state"] for user in users} == {"asleep"}
            service.post(say("awake", "0"), token)
            assert service.get("/v1/users/0/state", token).json["previous"] == "asleep"


def test_restore_replaces_data_only_when_forced_and_keeps_it(cli, backup, folder):
    cli("user", "add", "cy")
    assert "add --force" in cli("restore", backup, status=2)
    with InProcess(folder):
        assert "stop it first" in cli("restore", backup, "--force", status=2)
    kept = cli("restore", backup, "--force", "--json")["replaced"]
    assert "cy" not in cli("user", "list") and "cy" in cli("user", "list", data=kept)


def test_restore_mends_a_damaged_folder_as_the_error_says(cli, backup, folder):
    report = cli("report")
    (folder / FILE_NAME).write_bytes(b"")
    (folder / f"{FILE_NAME}-wal").write_bytes(b"of another database")
    cli("restore", backup, "--force")
    assert cli("report") == report


def test_a_changed_byte_is_found_unless_it_held_nothing(backup):
    whole, held, found = backup.read_bytes(), rows(backup), 0
    for position in random.Random(1).sample(range(len(whole)), 40):
        backup.write_bytes(whole[:position] + bytes([whole[position] ^ 4]) + whole[position + 1 :])
        found += 1
        with suppress(InputError):
            verify(backup)
            found -= 1
            assert rows(backup) == held
    assert found > 10


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: b"", "it is empty"),
        (lambda data: data[: len(data) // 2], "it is cut short"),
        (lambda data: b"a diary " * 100, "not a database"),
        (lambda data: data.replace(b"Europe/Berlin", b"Europe/Dublin"), "checksum"),
        (lambda data: data.replace(b'{"v":1,"made"', b'{"v":2,"made"'), "newer sleepstream"),
    ],
)
def test_a_bad_backup_is_refused_before_anything_is_touched(change, cause, cli, backup, folder):
    before = (folder / FILE_NAME).read_bytes()
    backup.write_bytes(change(backup.read_bytes()))
    assert cause in cli("restore", backup, "--force", status=2)
    assert (folder / FILE_NAME).read_bytes() == before


def test_only_an_earlier_backup_is_overwritten(cli, backup, folder, tmp_path):
    cli("user", "add", "cy")
    assert cli("backup", backup, "--json")["people"] == 4
    (notes := tmp_path / "notes.txt").write_text("mine")
    other = shutil.copytree(folder, tmp_path / "other") / FILE_NAME
    for file, cause in (
        (notes, "not an earlier backup"),
        (other, "not an earlier backup"),
        (tmp_path, "is a folder"),
        (folder / f"{FILE_NAME}-wal", "the data folder uses"),
        (tmp_path / "absent" / "file", "cannot write"),
    ):
        assert cause in cli("backup", file, status=2)
    assert notes.read_text() == "mine" and not list(tmp_path.glob(".*"))
    assert "holds no sleepstream data" in cli("backup", backup, data=tmp_path / "mistyped", status=2)
