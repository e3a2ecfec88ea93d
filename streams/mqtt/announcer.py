"""Keeping the retained MQTT topics equal to what the service knows."""

import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass

import orjson

from operators.outputs import Output, iso
from operators.types import Json
from streams.links.cursors import Notes
from streams.links.presence import Presence
from streams.mqtt import entities
from streams.mqtt.topics import Topics
from streams.service.backend import Backend, UnavailableError

Publish = Callable[[str, bytes], Awaitable[None]]
"""Publishes a retained message, and returns once the broker has it."""


@dataclass
class _Member:
    state: Json | None = None
    home_in_last_window: bool | None = None


class Announcer:
    """Speaks for one connection, one call at a time. It sends a topic only when its payload changes."""

    def __init__(self, backend: Backend, topics: Topics, presence: Presence | None, publish: Publish) -> None:
        self._backend = backend
        self._topics = topics
        self._presence = presence
        self._publish = publish
        self._announced = Notes(backend, "mqtt")
        self._sent: dict[str, bytes] = {}
        self._members: dict[str, _Member] = {}

    async def start(self) -> None:
        """Publish everything while marked offline, so that what changed meanwhile fires no automation."""
        await self._send(self._topics.status, "offline")
        people = [person.user for person in self._backend.people()]
        for user in self._announced.users().difference(people):
            await self._remove(user)
        for user in people:
            await self._add(user)
        await self.update_household()
        await self._send(self._topics.discovery(None), entities.household_device(self._topics))
        await self._send(self._topics.status, "online")

    async def repeat(self) -> None:
        """Say the same again, for a Home Assistant that has just started."""
        for topic, payload in list(self._sent.items()):
            await self._publish(topic, payload)

    async def announce(self, output: Output) -> None:
        user, record = output.user, output.record
        if user is None or output.kind == "rejected":
            return
        if record is None:
            if output.kind == "state":
                await self._remove(user)
                await self.update_household(quietly=True)
        elif user not in self._members and not await self._add(user, with_state=False):
            return
        elif output.kind == "state":
            await self._announce_state(user, record)
        elif output.kind == "windows":
            await self._update_window(user, record["end"])
        else:
            await self._update_night(user)

    async def update_household(self, ts: str | None = None, quietly: bool = False) -> None:
        """`ts` is when the cause came about. With `quietly`, a change passes through unknown."""
        at_home = [
            member.state["state"]
            for user, member in self._members.items()
            if member.state is not None and self._is_home(user, member)
        ]
        payload = entities.household_payload(at_home)
        if self._sent.get(self._topics.household) != payload.encode():
            await self._send(self._topics.household_details, {"v": 1, "ts": ts or iso(time.time())})
            await self._switch(self._topics.household, payload, quietly)

    def _is_home(self, user: str, member: _Member) -> bool:
        live = None if self._presence is None else self._presence.of(user)
        return member.home_in_last_window is not False if live is None else live

    async def _add(self, user: str, with_state: bool = True) -> bool:
        person = self._backend.person(user)
        if person is None:
            return False  # forgotten since; the tombstone follows
        # A full disk must not silence the home. The note is tried again at the next connection.
        with suppress(UnavailableError):
            await self._announced.write(user, {})
        self._members[user] = _Member()
        if with_state and person.state is not None:
            self._members[user].state = person.state
            await self._send(self._topics.person(user, "state"), person.state)
            await self._send(
                self._topics.person(user, "asleep"), entities.switch_payload(person.state["state"])
            )
        await self._read_window(user)
        await self._update_night(user)
        await self._send(self._topics.discovery(user), entities.person_device(self._topics, user))
        return True

    async def _remove(self, user: str) -> None:
        self._members.pop(user, None)
        for topic in self._topics.retained(user):
            self._sent.pop(topic, None)
            await self._publish(topic, b"")
        with suppress(UnavailableError):
            await self._announced.write(user, None)

    async def _announce_state(self, user: str, record: Json) -> None:
        await self._send(self._topics.person(user, "state"), record)
        latest = self._backend.state(user)
        if latest is None or latest["id"] != record["id"]:
            return  # already overtaken, as in a phone's delayed upload: lights must not replay it
        member = self._members[user]
        quietly = member.state is None or record.get("backfill") is True
        member.state = record
        await self._switch(
            self._topics.person(user, "asleep"), entities.switch_payload(record["state"]), quietly
        )
        await self._read_window(user)
        await self.update_household(record["ts"], quietly)

    async def _update_window(self, user: str, end: str) -> None:
        was_home = self._members[user].home_in_last_window
        await self._read_window(user)
        if self._members[user].home_in_last_window != was_home:
            await self.update_household(end)

    async def _read_window(self, user: str) -> None:
        member = self._members[user]
        windows = self._backend.records("windows", user, limit=1)
        estimates = [(window["end"], window["probability"]) for window in windows]
        member.home_in_last_window = windows[0]["home"] if windows else None
        if member.state is not None:
            estimates.append((member.state["ts"], member.state["probability"]))
        probability = max(estimates, key=lambda estimate: estimate[0])[1] if estimates else None
        if member.state is None or member.state["state"] == "unknown":
            probability = None
        percent = entities.UNKNOWN if probability is None else str(round(100 * probability))
        await self._send(self._topics.person(user, "probability"), percent)

    async def _update_night(self, user: str) -> None:
        for night in self._backend.records("nights", user, limit=1):
            await self._send(self._topics.person(user, "night"), night)

    async def _switch(self, topic: str, payload: str, quietly: bool) -> None:
        if quietly and self._sent.get(topic, payload.encode()) != payload.encode():
            await self._send(topic, entities.UNKNOWN)
        await self._send(topic, payload)

    async def _send(self, topic: str, content: str | Json) -> None:
        payload = content.encode() if isinstance(content, str) else orjson.dumps(content)
        if self._sent.get(topic) != payload:
            await self._publish(topic, payload)
            self._sent[topic] = payload
