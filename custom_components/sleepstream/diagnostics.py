"""What helps with a bug report, and can be posted in public: no name, entity id, state or time of anyone."""

from collections import Counter

from homeassistant.core import HomeAssistant

from operators.types import Json
from streams.home_assistant.advice import lacking

from .coordinator import SleepstreamEntry, loaded
from .survey import Resident
from .views import View


async def async_get_config_entry_diagnostics(hass: HomeAssistant, entry: SleepstreamEntry) -> Json:
    coordinator = loaded(hass)
    if coordinator is None:
        return {"running": False, "failure": entry.error_reason_translation_key}
    ended = coordinator.runner.ended
    return {
        "running": not ended.done(),
        "failure": type(ended.result()).__name__ if ended.done() else None,
        "people": [_describe(one, coordinator.data.get(user)) for user, one in coordinator.residents.items()],
    }


def _describe(resident: Resident, view: View | None) -> Json:
    return {
        "phones": [
            {
                "system": "iOS" if handset.phone.is_apple else "Android",
                "switched_off": [lack.sensor for lack in lacking(handset.phone, resident.bindings)],
            }
            for handset in resident.handsets
        ],
        "entities_read": dict(Counter(binding.sensor for binding in resident.bindings.values())),
        "past_is_read": view is not None,
        "has_a_state": view is not None and view.asleep is not None,
        "has_a_night": view is not None and view.night is not None,
    }
