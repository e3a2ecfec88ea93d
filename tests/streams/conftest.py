import pytest

from tests.support.kafka import broker, kafka  # noqa: F401
from tests.support.mosquitto import mosquitto  # noqa: F401
from tests.support.service import InProcess, issue_token


@pytest.fixture
def service(tmp_path):
    with InProcess(tmp_path) as running:
        yield running


@pytest.fixture
def ann(tmp_path):
    return issue_token(tmp_path, "ann")
