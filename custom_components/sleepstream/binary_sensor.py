"""Asleep and In bed for each person, and whether everyone at home is asleep."""

import time

from homeassistant.components.binary_sensor import BinarySensorEntity, BinarySensorEntityDescription
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from operators.outputs import iso
from operators.types import Json

from . import devices
from .coordinator import Coordinator, SleepstreamEntry
from .entity import PersonEntity
from .views import household

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: SleepstreamEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    coordinator = entry.runtime_data
    async_add_entities(
        kind(coordinator, user, Platform.BINARY_SENSOR, BinarySensorEntityDescription(key=key))
        for user in coordinator.residents
        for key, kind in (("asleep", Asleep), ("in_bed", InBed))
    )
    if coordinator.residents:
        async_add_entities([EveryoneAsleep(coordinator)])


class Asleep(PersonEntity, BinarySensorEntity):
    @property
    def is_on(self) -> bool | None:
        return self.view.asleep

    @property
    def extra_state_attributes(self) -> Json | None:
        state = self.view.state
        return state and {key: state[key] for key in ("since", "ts", "previous", "because")}


class InBed(PersonEntity, BinarySensorEntity):
    @property
    def is_on(self) -> bool | None:
        return self.view.in_bed


class EveryoneAsleep(CoordinatorEntity[Coordinator], BinarySensorEntity):
    """Off while nobody is at home. Its `ts` says when it last changed."""

    _attr_has_entity_name = True
    _attr_translation_key = "everyone_asleep"
    _attr_unique_id = "everyone_asleep"

    def __init__(self, coordinator: Coordinator) -> None:
        super().__init__(coordinator)
        self.entity_id = "binary_sensor.everyone_asleep"
        self._attr_device_info = devices.of_household()

    @property
    def available(self) -> bool:
        return self.coordinator.data.keys() == self.coordinator.residents.keys()

    @callback
    def _handle_coordinator_update(self) -> None:
        is_on = household(self.coordinator.data.values()) if self.available else None
        if is_on != self._attr_is_on:
            self._attr_is_on = is_on
            self._attr_extra_state_attributes = {"ts": iso(time.time())}
        self.async_write_ha_state()
