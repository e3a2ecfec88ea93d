"""Home Assistant's WebSocket API: signing in, commands, and events."""

import asyncio
import itertools
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import aiohttp
import orjson

from operators.types import Json
from streams.adapters.home_assistant import State

_HEARTBEAT_S = 20
_GREETING_S = 15
_ANSWER_S = 300  # a day of history can take minutes on a small box
_LARGEST_MESSAGE = 128 * 2**20
_PORTS = "if that lasts, copy the address from your browser (new installs use port 80, older ones 8123)"


class LinkError(Exception):
    """The connection failed or ended."""


class LoginError(LinkError):
    """The token was refused."""


class CommandError(Exception):
    """Home Assistant answered a command with an error."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class Connection:
    def __init__(self, socket: aiohttp.ClientWebSocketResponse, clock_behind_s: float) -> None:
        self._socket = socket
        self._clock_behind_s = clock_behind_s
        self._ids = itertools.count(1)
        self._answers: dict[int, asyncio.Future[Json]] = {}

    def now(self) -> float:
        """The time by Home Assistant's clock, which stamps the states; never ahead of ours."""
        return time.time() - self._clock_behind_s

    async def call(self, command: str, **arguments: object) -> Any:
        """Needs `read` to be running. Raises `CommandError`."""
        number = next(self._ids)
        self._answers[number] = asyncio.get_running_loop().create_future()
        try:
            await self._socket.send_json({"id": number, "type": command, **arguments})
            async with asyncio.timeout(_ANSWER_S):
                answer = await self._answers[number]
        finally:
            del self._answers[number]
        if not answer["success"]:
            raise CommandError(answer["error"]["code"], f"{command}: {answer['error']['message']}")
        return answer["result"]

    async def history(self, entity_ids: Sequence[str], start: float, end: float) -> list[State]:
        history = await self.call(
            "history/history_during_period",
            start_time=datetime.fromtimestamp(start, UTC).isoformat(),
            end_time=datetime.fromtimestamp(end, UTC).isoformat(),
            entity_ids=entity_ids,
            significant_changes_only=False,  # a person's zones and a watch's night are attributes
        )
        return [
            State(entity_id, row["s"] or "", row["lu"], row.get("a") or {})
            for entity_id, rows in history.items()
            for row in rows
        ]

    async def notify(self, notification_id: str, text: str) -> None:
        """Show a notification, or with no text take it away."""
        data = {"notification_id": notification_id}
        if text:
            data |= {"title": "sleepstream", "message": text}
        service = "create" if text else "dismiss"
        await self.call("call_service", domain="persistent_notification", service=service, service_data=data)

    async def read(self, on_event: Callable[[Json], None]) -> None:
        """Deliver answers and events until the connection ends, and then raise `LinkError`."""
        while True:
            message = await _receive(self._socket)
            if message.get("type") == "event":
                on_event(message["event"])
            elif (answer := self._answers.get(message.get("id", 0))) is not None and not answer.done():
                answer.set_result(message)


@asynccontextmanager
async def connect(url: str, token: str) -> AsyncIterator[Connection]:
    async with aiohttp.ClientSession() as session:
        async with asyncio.timeout(_GREETING_S):
            try:
                clock_behind_s = await _check_address(session, url, token)
            except aiohttp.ClientConnectorError as error:
                if not isinstance(error.os_error, ConnectionRefusedError):
                    raise
                raise LinkError(f"nothing listens on port {error.port}; {_PORTS}") from None
            socket = await session.ws_connect(
                f"{url}/api/websocket", heartbeat=_HEARTBEAT_S, max_msg_size=_LARGEST_MESSAGE
            )
            await _receive(socket)
            await socket.send_json({"type": "auth", "access_token": token})
            if (await _receive(socket)).get("type") != "auth_ok":
                raise LoginError("the token was refused")
        async with socket:
            yield Connection(socket, clock_behind_s)


async def _check_address(session: aiohttp.ClientSession, url: str, token: str) -> float:
    """Make sure that Home Assistant is there, and say how far its clock is behind ours."""
    headers = {"Authorization": f"Bearer {token}"}
    async with session.get(f"{url}/api/", headers=headers, allow_redirects=False) as response:
        if response.status == 401:
            raise LoginError("the token was refused")
        if response.status == 403:
            raise LinkError("/api/ answered 403; if it has banned this machine, see its ip_bans.yaml")
        if response.status != 200:
            raise LinkError(f"/api/ answered {response.status}; if that lasts, check the address")
        with suppress(ValueError):
            # The header drops the fraction of its second.
            theirs = parsedate_to_datetime(response.headers.get("Date", "")).timestamp() + 1
            return max(0.0, time.time() - theirs)
    return 0.0


async def _receive(socket: aiohttp.ClientWebSocketResponse) -> Json:
    message = await socket.receive()
    if message.type is not aiohttp.WSMsgType.TEXT:
        raise LinkError("the connection ended")
    with suppress(orjson.JSONDecodeError):
        if isinstance(content := orjson.loads(message.data), dict):
            return content
    raise LinkError("it does not speak Home Assistant's WebSocket API; check the address")
