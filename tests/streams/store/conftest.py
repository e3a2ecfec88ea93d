import json
import shutil

import pytest

from sleepstream.cli import main
from streams.store.database import FILE_NAME
from tests.stored.samples import HERE, unpack
from tests.support.service import InProcess, say


@pytest.fixture(scope="package")
def lived_in(tmp_path_factory):
    """Ann has a night and a half behind her, and bob one change of state."""
    folder = unpack(HERE / "0.1.0", FILE_NAME, tmp_path_factory.mktemp("lived-in") / FILE_NAME).parent
    with InProcess(folder, keep_days=1e6) as service:
        service.post(say("asleep", "bob"))
    return folder


@pytest.fixture
def folder(lived_in, tmp_path):
    return shutil.copytree(lived_in, tmp_path / "data")


@pytest.fixture
def cli(folder, capsys):
    """Run a command on the folder. Gives its one JSON object if asked for, or else all that it said."""

    def run(*words, data=folder, status=0):
        assert main([*map(str, words), "--data", str(data)]) == status
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in words and not status else out + err

    return run
