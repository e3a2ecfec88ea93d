"""Buttons with which a person teaches sleepstream."""

from homeassistant.components.button import ButtonEntity, ButtonEntityDescription
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import SleepstreamEntry
from .entity import PersonEntity
from .services import give_feedback

PARALLEL_UPDATES = 0

_WORDS = {"going_to_bed": "in_bed", "im_awake": "awake", "that_was_wrong": "wrong"}


async def async_setup_entry(
    hass: HomeAssistant, entry: SleepstreamEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    coordinator = entry.runtime_data
    async_add_entities(
        Button(coordinator, user, Platform.BUTTON, ButtonEntityDescription(key=key))
        for user in coordinator.residents
        for key in _WORDS
    )


class Button(PersonEntity, ButtonEntity):
    async def async_press(self) -> None:
        await give_feedback(self.coordinator, self.user, _WORDS[self.entity_description.key])
