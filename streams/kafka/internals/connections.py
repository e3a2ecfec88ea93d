"""Makes a frozen or cut-off broker look like a dead one, which aiokafka gets over quickly.

A frozen broker accepts connections and never answers. aiokafka waits out a whole request timeout each time it
happens on one, and opens no other connection meanwhile. A short timeout is no cure, since joining a group
rightly takes long. So when a request has waited a second, the broker is asked its version on a new
connection. If that goes unanswered too, its connections are closed and new ones refused until it answers.
"""

import asyncio
import time
from typing import Any
from weakref import WeakSet

from aiokafka.conn import AIOKafkaConnection, CloseReason, create_conn
from aiokafka.errors import KafkaError

_ROUND_S = 1
_ANSWER_S = 3
_FORGOTTEN_AFTER_S = 30


class _Watch:
    """One broker, as all the clients on one event loop see it."""

    def __init__(self, host: str, port: int, options: dict[str, Any]) -> None:
        self._address = host, port
        self._connections: WeakSet[AIOKafkaConnection] = WeakSet()
        self._connecting: set[asyncio.Timeout] = set()
        self._silent = False
        self._wanted_at = 0.0
        self.job = asyncio.create_task(self._watch(options))

    async def connect(self, options: dict[str, Any]) -> AIOKafkaConnection:
        self._wanted_at = time.monotonic()
        if self._silent:
            raise ConnectionRefusedError("the broker does not answer")
        async with asyncio.timeout(None) as attempt:
            self._connecting.add(attempt)
            try:
                connection = await create_conn(*self._address, **options)
            finally:
                self._connecting.discard(attempt)
        self._connections.add(connection)
        return connection

    def _unanswered(self) -> set[object]:
        return {*self._connecting, *(each._requests[0][2] for each in self._connections if each._requests)}

    def _is_needed(self) -> bool:
        if self._connecting or any(each.connected() for each in self._connections):
            return True
        return self._silent and time.monotonic() - self._wanted_at < _FORGOTTEN_AFTER_S

    async def _watch(self, options: dict[str, Any]) -> None:
        while self._is_needed():
            waiting = self._unanswered()
            await asyncio.sleep(_ROUND_S)
            if self._silent or waiting & self._unanswered():
                self._silent = await self._is_silent(options)
            if self._silent:
                for attempt in self._connecting:
                    if not attempt.expired():
                        attempt.reschedule(0)
                for connection in list(self._connections):
                    connection.close(reason=CloseReason.CONNECTION_BROKEN)
                self._connections.clear()

    async def _is_silent(self, options: dict[str, Any]) -> bool:
        # A broker tells its version without a sign-in.
        protocol = options["security_protocol"].removeprefix("SASL_")
        try:
            async with asyncio.timeout(_ANSWER_S):
                probe = await create_conn(
                    *self._address, security_protocol=protocol, ssl_context=options["ssl_context"]
                )
        except TimeoutError:
            return True
        except (OSError, KafkaError):
            return False  # a refusal is an answer, and each client gets its own
        probe.close()
        return False


_watches: dict[tuple[asyncio.AbstractEventLoop, str, int], _Watch] = {}


async def create_watched_connection(host: str, port: int, **options: Any) -> AIOKafkaConnection:
    key = asyncio.get_running_loop(), host, port
    if key not in _watches or _watches[key].job.done():
        watch = _watches[key] = _Watch(host, port, options)
        watch.job.add_done_callback(lambda _: _watches.get(key) is watch and _watches.pop(key))
    return await _watches[key].connect(options)
