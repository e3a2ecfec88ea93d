"""Each person's nights and naps as a calendar."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from homeassistant.components.calendar import CalendarEntity, CalendarEntityDescription, CalendarEvent
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.translation import async_get_translations
from homeassistant.util import dt as dt_util

from operators.clock import DAY_S
from operators.types import Json

from .const import DOMAIN
from .coordinator import SleepstreamEntry
from .entity import PersonEntity
from .services import explained

PARALLEL_UPDATES = 0

# Nights are stored by the date of their evening, and their sleeps may lie this far from it.
_MARGIN_S = 3 * DAY_S


async def async_setup_entry(
    hass: HomeAssistant, entry: SleepstreamEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    coordinator, description = entry.runtime_data, CalendarEntityDescription(key="nights")
    async_add_entities(
        Nights(coordinator, user, Platform.CALENDAR, description) for user in coordinator.residents
    )


class Nights(PersonEntity, CalendarEntity):
    @property
    def event(self) -> None:
        """A sleep is entered once it is over, so none is ever under way or to come."""

    async def async_get_events(
        self, hass: HomeAssistant, start_date: datetime, end_date: datetime
    ) -> list[CalendarEvent]:
        start, end = start_date.timestamp() - _MARGIN_S, end_date.timestamp() + _MARGIN_S
        with explained():
            nights = await self.coordinator.runner.read(
                lambda backend: backend.records("nights", self.user, start, end)
            )
        words = await async_get_translations(hass, hass.config.language, "common", [DOMAIN])
        events = [event for night in nights for event in _sleeps(night, words)]
        events.sort(key=lambda event: event.start_datetime_local)
        return [
            one
            for one in events
            if one.start_datetime_local < end_date and one.end_datetime_local > start_date
        ]


def _sleeps(night: Json, words: Mapping[str, str]) -> Iterator[CalendarEvent]:
    main = "partly_seen_night" if night.get("incomplete") else "night"
    for kind, sleep in [(main, night), *(("nap", nap) for nap in night["naps"])]:
        if sleep["asleep"] and sleep["woke"]:
            start, end = (
                dt_util.as_local(datetime.fromisoformat(sleep[edge])) for edge in ("asleep", "woke")
            )
            hours, minutes = divmod(round(sleep["asleep_min"]), 60)
            summary = words[f"component.{DOMAIN}.common.{kind}"].format(hours=hours, minutes=minutes)
            yield CalendarEvent(start, end, summary, uid=sleep["asleep"])
