"""Triggers for falling asleep and waking."""

import probatio
from homeassistant.components.device_automation import DEVICE_TRIGGER_BASE_SCHEMA
from homeassistant.components.homeassistant.triggers import state as state_trigger
from homeassistant.const import (
    CONF_DEVICE_ID,
    CONF_DOMAIN,
    CONF_ENTITY_ID,
    CONF_FOR,
    CONF_PLATFORM,
    CONF_TYPE,
)
from homeassistant.core import CALLBACK_TYPE, HomeAssistant
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.trigger import TriggerActionType, TriggerInfo
from homeassistant.helpers.typing import ConfigType

from .const import DOMAIN

# Restarts pass through `unavailable` and history through `unknown`, so with both ends named neither fires.
_ON, _OFF = {"from": "off", "to": "on"}, {"from": "on", "to": "off"}
_TRIGGERS = {
    "fell_asleep": ("asleep", _ON),
    "woke_up": ("asleep", _OFF),
    "went_to_bed": ("in_bed", _ON),
    "got_up": ("in_bed", _OFF),
    "everyone_fell_asleep": ("everyone_asleep", _ON),
}
_HELD_FOR = {probatio.Optional(CONF_FOR): cv.positive_time_period_dict}

TRIGGER_SCHEMA = DEVICE_TRIGGER_BASE_SCHEMA.extend(
    {
        probatio.Required(CONF_ENTITY_ID): cv.entity_id_or_uuid,
        probatio.Required(CONF_TYPE): probatio.In(_TRIGGERS),
        **_HELD_FOR,
    }
)


async def async_get_triggers(hass: HomeAssistant, device_id: str) -> list[dict[str, str]]:
    device = {CONF_PLATFORM: "device", CONF_DOMAIN: DOMAIN, CONF_DEVICE_ID: device_id}
    return [
        device | {CONF_ENTITY_ID: entity.id, CONF_TYPE: kind}
        for entity in er.async_entries_for_device(er.async_get(hass), device_id)
        for kind, (key, _) in _TRIGGERS.items()
        if entity.platform == DOMAIN and entity.translation_key == key
    ]


async def async_get_trigger_capabilities(
    hass: HomeAssistant, config: ConfigType
) -> dict[str, probatio.Schema]:
    return {"extra_fields": probatio.Schema(_HELD_FOR)}


async def async_attach_trigger(
    hass: HomeAssistant, config: ConfigType, action: TriggerActionType, trigger_info: TriggerInfo
) -> CALLBACK_TYPE:
    _, change = _TRIGGERS[config[CONF_TYPE]]
    given = {key: config[key] for key in (CONF_ENTITY_ID, CONF_FOR) if key in config}
    checked = await state_trigger.async_validate_trigger_config(
        hass, {CONF_PLATFORM: "state"} | given | change
    )
    return await state_trigger.async_attach_trigger(
        hass, checked, action, trigger_info, platform_type="device"
    )
