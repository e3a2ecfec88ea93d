"""The answers that are the routes' own. Those that the pipeline makes are in `operators.outputs`."""

from typing import NotRequired, TypedDict

from operators.types import Json
from streams.links.status import LinkReport


class RefusedEvent(TypedDict):
    """Why the event at `index` of the request was not accepted."""

    index: int
    reason: str


class ReceiptAnswer(TypedDict):
    """What became of the events. If over 50 were refused, the first 50 are listed and all are counted."""

    accepted: int
    rejected: list[RefusedEvent]
    rejected_count: NotRequired[int]


class NewToken(TypedDict):
    """A token, which is shown only this once. `user` is null for the admin's."""

    user: str | None
    token: str


class SleepLogAnswer(TypedDict):
    """What was read, in words, and the label events that teach it once they are posted."""

    summary: str
    events: list[Json]


class ServiceAnswer(TypedDict):
    """The service itself. `links` and `address`, where phones can reach it, are told only to the admin."""

    version: str | None
    default_zone: str | None
    kafka: bool
    links: list[LinkReport]
    address: str | None
