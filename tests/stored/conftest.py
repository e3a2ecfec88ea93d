import pytest

from tests.stored.samples import RELEASES, read
from tests.support.kafka import broker, kafka  # noqa: F401


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def night(release):
    """When the samples were cut, the events just before, and the rest of that night."""
    return read(release, "night")
