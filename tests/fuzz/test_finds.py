"""Each file in `finds` once broke the target that it is named for."""

from pathlib import Path

import pytest

from fuzz.seeds import SEEDS
from fuzz.targets import TARGETS


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).with_name("finds").glob("*")), ids=lambda path: path.name
)
def test_a_find_is_taken_or_refused(path):
    TARGETS[path.name.partition("-")[0]](path.read_bytes())


@pytest.mark.parametrize("target", TARGETS)
def test_each_target_still_runs(target):
    TARGETS[target](SEEDS[target][0].encode())
