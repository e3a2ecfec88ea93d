from tests.support.browser import chromium  # noqa: F401
from tests.support.kafka import broker, kafka  # noqa: F401
