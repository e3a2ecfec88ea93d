"""A device for each person and one for the household, and removing them with their history."""

from collections.abc import Collection

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.recorder import get_instance

from . import night_statistics
from .const import DOMAIN


def of_person(user: str, title: str) -> dr.DeviceInfo:
    return dr.DeviceInfo(
        identifiers={(DOMAIN, f"person/{user}")},
        name=title,
        manufacturer=DOMAIN,
        entry_type=dr.DeviceEntryType.SERVICE,
    )


def of_household() -> dr.DeviceInfo:
    return dr.DeviceInfo(
        identifiers={(DOMAIN, "household")},
        translation_key="household",
        manufacturer=DOMAIN,
        entry_type=dr.DeviceEntryType.SERVICE,
    )


async def remove(hass: HomeAssistant, entry: ConfigEntry, keep: Collection[str]) -> None:
    """Remove everyone's device but these users'. The household's goes with the last of them."""
    devices = dr.async_get(hass)
    for device in dr.async_entries_for_config_entry(devices, entry.entry_id):
        ((_, identifier),) = device.identifiers
        user = identifier.partition("/")[2]
        if user in keep or (keep and not user):
            continue
        entities = er.async_entries_for_device(er.async_get(hass), device.id, include_disabled_entities=True)
        entity_ids = [entity.entity_id for entity in entities]
        devices.async_remove_device(device.id)
        get_instance(hass).async_clear_statistics([*entity_ids, *night_statistics.ids(user)])
        if entity_ids:
            await hass.services.async_call(
                "recorder", "purge_entities", {"entity_id": entity_ids}, blocking=True
            )
