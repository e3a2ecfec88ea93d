"""Names that several of the integration's modules use."""

from pathlib import Path

from homeassistant.core import HomeAssistant

DOMAIN = "sleepstream"
SET_ASIDE = "damaged-"
"""How the name of a folder begins, within the data folder, that holds a damaged database."""


def data_folder(hass: HomeAssistant) -> Path:
    """It holds the same as the `--data` folder of `sleepstream serve`."""
    return Path(hass.config.path(DOMAIN))
