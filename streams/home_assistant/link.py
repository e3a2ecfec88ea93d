"""Following a Home Assistant: finding its phones, and passing their states on."""

import asyncio
import logging
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import aiohttp

from operators.errors import InputError
from operators.types import Json
from streams.adapters import companion
from streams.adapters.home_assistant import State, parse_state
from streams.home_assistant.advice import advice
from streams.home_assistant.follower import CURSORS, Follower
from streams.home_assistant.mapping import Overrides, Plan, make_plan
from streams.home_assistant.phones import named_phones, registered_phones
from streams.home_assistant.refusals import Refusals
from streams.home_assistant.websocket import CommandError, Connection, LinkError, LoginError, connect
from streams.links.cursors import Notes
from streams.links.intake import Intake
from streams.links.presence import Presence
from streams.links.retry import Outage, first_cause
from streams.service.backend import Backend, UnavailableError

_EVENTS = ("state_changed", "entity_registry_updated", "core_config_updated")
_LOOK_S = 1.0
_SETTLE_S = 2.0  # a new phone registers its sensors one by one
_SAVE_S = 60.0
_REFUSED = "refused the token; make a new one in your profile, under Security"
_FAILURES = (LinkError, CommandError, UnavailableError, aiohttp.ClientError, OSError)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class HomeAssistantSettings:
    url: str
    token: str = field(repr=False)
    overrides: Overrides = field(default_factory=Overrides)


class HomeAssistantLink:
    def __init__(self, settings: HomeAssistantSettings, backend: Backend, presence: Presence) -> None:
        self._settings = settings
        self._backend = backend
        self._presence = presence
        self._intake = Intake(backend)
        self._cursors = Notes(backend, CURSORS)
        self.outage = Outage(f"Home Assistant at {settings.url}")
        self._refusals = Refusals(backend, settings.url, settings.token)
        self._paused: set[str] = set()
        self._advised: set[str] = set()
        self._reached_at = math.inf
        self._plan = Plan()
        self._changes: list[State] = []
        self._changed = asyncio.Event()
        self._survey_at: float | None = None

    async def run(self) -> None:
        while True:
            try:
                await self._pause()
                await self._keep_only(
                    {user for user in self._cursors.users() if not self._backend.is_deleted(user)}
                )
                if self._refusals.may_try(time.time()):
                    await self._converse()
                elif not self.outage.ever_connected:
                    raise InputError(f"Home Assistant {_REFUSED}")
                else:
                    await self.outage.wait(_REFUSED)
            except LoginError:
                await self._refusals.add(time.time())
            except _FAILURES as error:
                await self.outage.wait(error)

    async def _pause(self) -> None:
        """A broken link is not a quiet phone."""
        self._paused |= self._cursors.users()
        with suppress(UnavailableError):
            await self._backend.pause(self._cursors.users())

    async def _keep_only(self, users: set[str]) -> None:
        for user in (self._cursors.users() | self._paused) - users:
            await self._cursors.write(user, None)
            await self._backend.resume([user])
            self._paused.discard(user)
        await self._presence.keep_only(users, time.time())

    async def _converse(self) -> None:
        async with connect(self._settings.url, self._settings.token) as connection:
            await self._refusals.clear()
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(connection.read(self._on_event))
                    tasks.create_task(self._follow(connection))
            except ExceptionGroup as group:
                raise first_cause(group) from None
            finally:
                await self._pause()  # at a shutdown too: Kafka's workers go on without us

    def _on_event(self, event: Json) -> None:
        if event["event_type"] == "state_changed":
            state, before = parse_state(event["data"]["new_state"]), event["data"]["old_state"]
            if state is None:
                return
            if self._may_matter(state.entity_id):
                self._changes.append(state)
                self._changed.set()
                if before is None or _changes_the_plan(before, state):
                    self._survey_soon()
        else:
            self._survey_soon()

    def _may_matter(self, entity_id: str) -> bool:
        return (
            entity_id in self._plan.bindings
            or entity_id in self._settings.overrides.entities
            or entity_id.startswith(("person.", "device_tracker."))
            or companion.by_entity_id(entity_id) is not None
        )

    def _survey_soon(self) -> None:
        self._survey_at = self._survey_at or time.monotonic() + _SETTLE_S

    async def _follow(self, connection: Connection) -> None:
        # While it starts, phones and people are still missing.
        while (await connection.call("get_config")).get("state", "RUNNING") != "RUNNING":
            await asyncio.sleep(_LOOK_S)
        self._changes = []
        for event_type in _EVENTS:
            await connection.call("subscribe_events", event_type=event_type)
        self.outage.end()
        while True:
            self._survey_at = None
            self._plan, zone, states = await self._survey(connection)
            followers = await self._catch_up(connection, zone, states)
            del states  # the whole house's
            try:
                await self._stream(connection, followers, zone)
            finally:
                with suppress(UnavailableError):
                    await self._save(followers)

    async def _survey(self, connection: Connection) -> tuple[Plan, str, dict[str, State]]:
        zone = (await connection.call("get_config"))["time_zone"]
        entities = await connection.call("config/entity_registry/list")
        devices = await connection.call("config/device_registry/list")
        states = {
            state.entity_id: state for state in map(parse_state, await connection.call("get_states")) if state
        }
        registered = {entry["entity_id"] for entry in entities}
        phones = registered_phones(entities, devices, states)
        phones += named_phones(state for state in states.values() if state.entity_id not in registered)
        return make_plan(phones, states, self._settings.overrides), zone, states

    def _wanted(self) -> set[str]:
        return {user for user in self._plan.by_user() if not self._backend.is_deleted(user)}

    async def _catch_up(
        self, connection: Connection, zone: str, states: dict[str, State]
    ) -> dict[str, Follower]:
        wanted = self._wanted()
        for user in self._advised - wanted:
            await self._notify(connection, user, "")
        self._advised &= wanted
        await self._keep_only(wanted)
        for remark in self._plan.remarks:
            self._intake.complain(f"Home Assistant: {remark}")
        if not self._plan.bindings:
            self._intake.complain(
                "Home Assistant: no phone yet; install its Companion app on one and sign in"
            )

        # A start writes every state anew, so none is older than that.
        up_since = min((state.ts for state in states.values()), default=0.0)
        restart = (self._reached_at, up_since) if self._reached_at < up_since else None
        followers = {}
        for user, bindings in self._plan.by_user().items():
            if user not in wanted:
                continue
            log.info("Home Assistant: following %s through %s", user, ", ".join(bindings))
            now = connection.now()
            followers[user] = Follower(user, bindings, self._backend, self._intake, self._presence, now)
            self._paused.add(user)
            await self._backend.pause([user])
            await followers[user].catch_up(
                partial(self._history, connection), zone, states.values(), now, restart
            )
            await self._backend.resume([user])
            if text := advice(self._plan.phones.get(user, ()), bindings):
                self._intake.complain(text)
                self._advised.add(user)
            await followers[user].advise(text, partial(self._notify, connection), up_since)
        return followers

    async def _history(
        self, connection: Connection, entity_ids: Sequence[str], start: float, end: float
    ) -> list[State] | None:
        try:
            return await connection.history(entity_ids, start, end)
        except CommandError as error:
            if error.code != "unknown_command":
                raise
            self._intake.complain("Home Assistant: its history integration is off, so gaps cannot be filled")
            return None

    async def _notify(self, connection: Connection, user: str, text: str) -> None:
        try:
            await connection.notify(f"sleepstream_{user}", text)
        except CommandError as error:
            self._intake.complain(f"Home Assistant: cannot show a notification: {error}")

    async def _stream(self, connection: Connection, followers: dict[str, Follower], zone: str) -> None:
        """Pass changes on until there are other phones, entities or people to follow."""
        save_at = time.monotonic() + _SAVE_S
        while self._wanted() == followers.keys():
            self._reached_at = connection.now()
            self._changed.clear()
            changes, self._changes = self._changes, []
            for follower in followers.values():
                await follower.feed(changes, connection.now())
            if self._survey_at is not None and time.monotonic() >= self._survey_at:
                self._survey_at = None
                if (await self._survey(connection))[:2] != (self._plan, zone):
                    return
            if time.monotonic() >= save_at:
                await self._save(followers)
                save_at = time.monotonic() + _SAVE_S
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_S):
                    await self._changed.wait()

    async def _save(self, followers: dict[str, Follower]) -> None:
        for follower in followers.values():
            await follower.save()


def _changes_the_plan(before: Json, state: State) -> bool:
    """Whether a person has other phones now, or an iPhone's sensor may have been switched on or off."""
    if before["attributes"].get("device_trackers") != state.attributes.get("device_trackers"):
        return True
    return bool(before["state"] == "unavailable") != (state.state == "unavailable")
