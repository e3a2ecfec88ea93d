"""Names that several of the integration's modules use."""

from pathlib import Path

from homeassistant.core import HomeAssistant

DOMAIN = "sleepstream"


def data_folder(hass: HomeAssistant) -> Path:
    """It holds the same as the `--data` folder of `sleepstream serve`."""
    return Path(hass.config.path(DOMAIN))
