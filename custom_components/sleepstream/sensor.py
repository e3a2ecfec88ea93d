"""Each person's figures and times."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from homeassistant.components.sensor import SensorEntity, SensorEntityDescription
from homeassistant.components.sensor.const import SensorDeviceClass, SensorStateClass
from homeassistant.const import PERCENTAGE, Platform, UnitOfTime
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from operators.types import Json

from .coordinator import SleepstreamEntry
from .entity import PersonEntity
from .views import View

PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class Description(SensorEntityDescription):
    value: Callable[[View], float | datetime | None]
    attributes: Callable[[View], Json | None] = lambda view: None


def _moment(key: str, text: Callable[[View], str | None]) -> Description:
    return Description(
        key=key,
        device_class=SensorDeviceClass.TIMESTAMP,
        value=lambda view: datetime.fromisoformat(iso) if (iso := text(view)) else None,
    )


_SENSORS = (
    Description(
        key="sleep_probability",
        native_unit_of_measurement=PERCENTAGE,
        state_class=SensorStateClass.MEASUREMENT,
        value=lambda view: None if view.probability is None else round(100 * view.probability),
    ),
    Description(
        key="last_night",
        device_class=SensorDeviceClass.DURATION,
        native_unit_of_measurement=UnitOfTime.MINUTES,
        state_class=SensorStateClass.MEASUREMENT,
        suggested_display_precision=0,
        value=lambda view: view.night["asleep_min"] if view.night else None,
        attributes=lambda view: view.night,
    ),
    _moment("since", lambda view: view.state["since"] if view.state else None),
    _moment("expected_asleep", lambda view: view.expected("expected_asleep")),
    _moment("expected_awake", lambda view: view.expected("expected_awake")),
)


async def async_setup_entry(
    hass: HomeAssistant, entry: SleepstreamEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    coordinator = entry.runtime_data
    async_add_entities(
        Sensor(coordinator, user, Platform.SENSOR, one) for user in coordinator.residents for one in _SENSORS
    )


class Sensor(PersonEntity, SensorEntity):
    entity_description: Description

    @property
    def native_value(self) -> float | datetime | None:
        return self.entity_description.value(self.view)

    @property
    def extra_state_attributes(self) -> Json | None:
        return self.entity_description.attributes(self.view)
