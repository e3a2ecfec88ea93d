"""The checks of `sleepstream doctor`. They change nothing, and may run beside the service.

It may import `operators`, `streams` and `sleepstream.options`.
"""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """A `problem` stops something from working. `advice` would make it work better."""

    level: Literal["ok", "advice", "problem"]
    check: str
    text: str
