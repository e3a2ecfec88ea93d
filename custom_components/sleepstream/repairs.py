"""The repairs that take one click."""

from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path

import probatio
from homeassistant.components.repairs import RepairsFlow, RepairsFlowResult
from homeassistant.core import HomeAssistant
from homeassistant.helpers import issue_registry as ir
from homeassistant.util import dt as dt_util

from streams.store.database import FILE_NAME

from .const import DOMAIN, SET_ASIDE, data_folder
from .survey import Survey


class ConfirmThen(RepairsFlow):
    def __init__(self, fix: Callable[[], Awaitable[None]]) -> None:
        self._fix = fix

    async def async_step_init(self, user_input: dict[str, str] | None = None) -> RepairsFlowResult:
        return await self.async_step_confirm()

    async def async_step_confirm(self, user_input: dict[str, str] | None = None) -> RepairsFlowResult:
        if user_input is not None:
            await self._fix()
            return self.async_create_entry(data={})
        issue = ir.async_get(self.hass).async_get_issue(DOMAIN, self.issue_id)
        words = issue.translation_placeholders if issue else None
        return self.async_show_form(
            step_id="confirm", data_schema=probatio.Schema({}), description_placeholders=words
        )


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: dict[str, str | int | float | None] | None
) -> RepairsFlow:
    if data and data["kind"] == "sensors_off":
        return ConfirmThen(partial(_switch_on, hass, str(data["about"])))
    return ConfirmThen(partial(_start_again, hass))


async def _switch_on(hass: HomeAssistant, tracker: str) -> None:
    Survey(hass).switch_on_sensors([tracker])


async def _start_again(hass: HomeAssistant) -> None:
    for entry in hass.config_entries.async_entries(DOMAIN):
        await hass.config_entries.async_unload(entry.entry_id)
        await hass.async_add_executor_job(_set_aside, data_folder(hass))
        hass.config_entries.async_schedule_reload(entry.entry_id)


def _set_aside(folder: Path) -> None:
    """It stays within the data folder, so that removing the integration removes it too."""
    aside = folder / f"{SET_ASIDE}{dt_util.now():%Y-%m-%d-%H%M%S}"
    aside.mkdir(exist_ok=True)
    for path in sorted(folder.glob(f"{FILE_NAME}*"), reverse=True):  # the database after its log
        path.rename(aside / path.name)
