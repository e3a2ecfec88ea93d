"""What all of a person's entities share."""

from homeassistant.helpers.entity import EntityDescription
from homeassistant.helpers.update_coordinator import CoordinatorEntity
from homeassistant.util import slugify

from . import devices
from .coordinator import Coordinator
from .views import View


class PersonEntity(CoordinatorEntity[Coordinator]):
    """It is unavailable until the person's past has been read, so a restart is never a change of state."""

    _attr_has_entity_name = True

    def __init__(
        self, coordinator: Coordinator, user: str, domain: str, description: EntityDescription
    ) -> None:
        super().__init__(coordinator)
        self.user = user
        self.entity_description = description
        # The same id as over MQTT, in any language, so that automations can move from one to the other.
        self.entity_id = f"{domain}.{slugify(user)}_{description.key}"
        self._attr_unique_id = f"{description.key}/{user}"
        self._attr_translation_key = description.key
        self._attr_device_info = devices.of_person(user, coordinator.residents[user].title)

    @property
    def available(self) -> bool:
        return self.user in self.coordinator.data

    @property
    def view(self) -> View:
        return self.coordinator.data.get(self.user, View())
