"""Puts the blueprints where Home Assistant looks for them, and never overwrites one that was edited."""

import logging
from hashlib import sha256
from pathlib import Path

from homeassistant.components.automation import automations_with_blueprint
from homeassistant.components.automation.helpers import async_get_blueprints
from homeassistant.core import HomeAssistant

from .const import DOMAIN

_SHIPPED = Path(__file__).with_name("blueprints")
# Release 0.1.0 had its blueprints copied by hand, so they carry no mark.
_UNMARKED = ("dbe8711c9abdf2ac", "bcf7b6045457cc08", "82311cd6466317d9", "54b76e764d43db30")

log = logging.getLogger(__name__)


async def install(hass: HomeAssistant) -> None:
    try:
        written = await hass.async_add_executor_job(_write, _folder(hass))
    except OSError as error:
        log.warning("Cannot install the blueprints, though all else works: %s", error)
        return
    if written:
        await async_get_blueprints(hass).async_reset_cache()
    if any(_is_used(hass, name) for name in written):
        await hass.services.async_call("automation", "reload")


async def remove_unused(hass: HomeAssistant) -> None:
    for name in await hass.async_add_executor_job(_unedited, _folder(hass)):
        if not _is_used(hass, name):
            await hass.async_add_executor_job((_folder(hass) / name).unlink)
    await async_get_blueprints(hass).async_reset_cache()


def _folder(hass: HomeAssistant) -> Path:
    return Path(hass.config.path("blueprints", "automation", DOMAIN))


def _is_used(hass: HomeAssistant, name: str) -> bool:
    return bool(automations_with_blueprint(hass, f"{DOMAIN}/{name}"))


def _write(folder: Path) -> list[str]:
    folder.mkdir(parents=True, exist_ok=True)
    unedited, written = _unedited(folder), []
    for shipped in _SHIPPED.glob("*.yaml"):
        target, content = folder / shipped.name, _marked(shipped.read_bytes())
        if not target.exists() or (shipped.name in unedited and target.read_bytes() != content):
            # Half a file would look edited, and so stay for good.
            partial = target.with_suffix(".partial")
            partial.write_bytes(content)
            partial.replace(target)
            written.append(shipped.name)
    return written


def _unedited(folder: Path) -> list[str]:
    contents = {path.name: path.read_bytes() for path in folder.glob("*.yaml")}
    return [
        name
        for name, content in contents.items()
        if _digest(content) in _UNMARKED or content == _marked(content.partition(b"\n")[2])
    ]


def _marked(blueprint: bytes) -> bytes:
    return (
        f"# Kept up to date by sleepstream until it is edited ({_digest(blueprint)}).\n".encode() + blueprint
    )


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:16]
