"""Hands each new output to everyone who is listening."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import contextmanager

from operators.outputs import Output

FURTHEST_BEHIND = 20_000


class Subscriptions:
    """A slow reader never holds the others up: once far behind, it is cut off."""

    def __init__(self) -> None:
        self._queues: set[asyncio.Queue[Output | None]] = set()

    @contextmanager
    def open(self) -> Iterator[AsyncIterator[Output]]:
        """Listen from now on."""
        queue: asyncio.Queue[Output | None] = asyncio.Queue()
        self._queues.add(queue)
        try:
            yield _Reader(queue)
        finally:
            self._queues.discard(queue)

    def send(self, outputs: Iterable[Output]) -> None:
        """Pass outputs on."""
        for output in outputs:
            for queue in list(self._queues):
                if queue.qsize() < FURTHEST_BEHIND:
                    queue.put_nowait(output)
                else:
                    queue.put_nowait(None)
                    self._queues.discard(queue)


class _Reader:
    # Not a generator: a timeout that cancels one read would end a generator for good.
    def __init__(self, queue: asyncio.Queue[Output | None]) -> None:
        self._queue = queue

    def __aiter__(self) -> "_Reader":
        return self

    async def __anext__(self) -> Output:
        output = await self._queue.get()
        if output is None:
            self._queue.put_nowait(None)
            raise StopAsyncIteration
        return output
