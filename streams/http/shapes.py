"""The answers that are the routes' own. Those that the pipeline makes are in `operators.outputs`."""

from typing import TypedDict


class RefusedEvent(TypedDict):
    """Why the event at `index` of the request was not accepted."""

    index: int
    reason: str


class ReceiptAnswer(TypedDict):
    """What became of the events. `rejected` lists the first 100 that were refused."""

    accepted: int
    rejected: list[RefusedEvent]
    rejected_count: int


class NewToken(TypedDict):
    """A token, which is shown only this once. `user` is null for the admin's."""

    user: str | None
    token: str
