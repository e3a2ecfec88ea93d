"""MQTT messages from phones and buttons, as events."""

import asyncio
import logging

import orjson

from operators.clock import DEFAULT_ZONE
from operators.errors import EventError
from operators.events import MAX_RECORD_BYTES, check_user
from operators.types import Json
from streams.adapters import PayloadError, sleep_as_android
from streams.adapters.feedback import feedback_events
from streams.adapters.sensor_logger import PushMapper
from streams.links.intake import Intake
from streams.mqtt.topics import Topics, topic_id
from streams.service.backend import Backend, UnavailableError

APP_DEFAULT_TOPICS = {"sensor-logger": "sensor-logger", "SleepAsAndroid": "sleep-as-android"}
_MOST_WAITING_BYTES = 32_000_000
_MESSAGES_A_BATCH = 200
_RETRY_S = 1.0

log = logging.getLogger(__name__)


class Listener:
    """Outlives connections, and holds messages back while the service cannot store them."""

    def __init__(self, backend: Backend, topics: Topics) -> None:
        self._backend = backend
        self._topics = topics
        self._intake = Intake(backend)
        self._sensor_logger = PushMapper()
        self._waiting: asyncio.Queue[tuple[str, bytes, float]] = asyncio.Queue()
        self._waiting_bytes = 0

    def receive(self, topic: str, payload: bytes, arrival: float) -> None:
        if topic in APP_DEFAULT_TOPICS:
            better = f"{self._topics.prefix}/NAME/{APP_DEFAULT_TOPICS[topic]}"
            self._intake.complain(f"MQTT: topic {topic!r} names nobody; in the app, change it to {better}")
        elif len(payload) > MAX_RECORD_BYTES:
            self._intake.complain(
                f"MQTT {topic!r}: over {MAX_RECORD_BYTES:,} bytes; shorten the batch period"
            )
        elif self._waiting_bytes > _MOST_WAITING_BYTES:
            self._intake.complain("MQTT: dropping messages, because too many are waiting to be stored")
        else:
            self._waiting_bytes += len(topic) + len(payload)
            self._waiting.put_nowait((topic, payload, arrival))

    async def run(self) -> None:
        while True:
            batch = [await self._waiting.get()]
            while len(batch) < _MESSAGES_A_BATCH and not self._waiting.empty():
                batch.append(self._waiting.get_nowait())
            events = [event for message in batch for event in self._events(*message)]
            while not await self._stored(events):
                await asyncio.sleep(_RETRY_S)
            self._waiting_bytes -= sum(len(topic) + len(payload) for topic, payload, _ in batch)

    async def _stored(self, events: list[Json]) -> bool:
        try:
            await self._intake.submit(events, "MQTT")
        except UnavailableError as error:
            self._intake.complain(f"MQTT: holding messages back: {error}")
            return False
        return True

    def _events(self, topic: str, payload: bytes, arrival: float) -> list[Json]:
        *_, name, leaf = topic.split("/")
        try:
            user = self._user(name)
            if leaf == "feedback":
                return self._feedback(user, payload[:200].decode(errors="replace"), arrival)
            if leaf == "sleep-as-android":
                return sleep_as_android.events(user, orjson.loads(payload), arrival)
            push = self._sensor_logger.map(user, orjson.loads(payload))
        except orjson.JSONDecodeError:
            self._intake.complain(f"MQTT {topic!r}: not JSON in UTF-8")
            return []
        except (PayloadError, EventError) as error:
            self._intake.complain(f"MQTT {topic!r}: {error}")
            return []
        if push.is_test:
            log.info("MQTT: Sensor Logger's test message for %s arrived", user)
        if push.unreadable:
            self._intake.complain(f"MQTT {topic!r}: skipped readings that lack a name, a time or values")
        return push.events

    def _user(self, name: str) -> str:
        """Whom a topic level means: a person's topic id, or else simply their name."""
        if "-" in name:
            for person in self._backend.people():
                if topic_id(person.user) == name:
                    return person.user
        return check_user(name)

    def _feedback(self, user: str, text: str, now: float) -> list[Json]:
        person = self._backend.person(user)
        if person is None:
            raise PayloadError("nobody has this name")
        states = self._backend.records("state", user, limit=2)
        night = next(iter(self._backend.records("nights", user, limit=1)), None)
        events = feedback_events(text, now, states, night, person.zone or DEFAULT_ZONE)
        return [{"user": user, "ts": now, **event} for event in events]
