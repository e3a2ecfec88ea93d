"""Telling the user which of their phone's useful sensors are switched off."""

from collections.abc import Iterable, Mapping

from streams.adapters.home_assistant import Binding
from streams.home_assistant.mapping import Phone

# As the apps name them, most useful first.
_ANDROID = {
    "screen": "Interactive",
    "charging": "Charger type",
    "light": "Light sensor",
    "activity": "Detected activity",
    "hint": "Sleep confidence",
    "dnd": "Do not disturb sensor",
    "alarm": "Next alarm",
}
_IOS = {"charging": "Battery State", "activity": "Activity", "steps": "Steps", "dnd": "Focus"}


def advice(phones: Iterable[Phone], bindings: Mapping[str, Binding]) -> str:
    """What to switch on for one person; empty when there is nothing."""
    lines = []
    for phone in phones:
        # A sensor that the user chose to ignore is not missing.
        present = {known.sensor for _, known in phone.candidates}
        present |= {binding.sensor for binding in bindings.values() if binding.device == phone.name}
        wanted = _IOS if phone.is_apple else _ANDROID
        if missing := [name for sensor, name in wanted.items() if sensor not in present]:
            menu = "Sensors" if phone.is_apple else "Manage sensors"
            lines.append(
                f"For better sleep detection, open Settings > Companion app > {menu} on {phone.name} "
                f"and switch on: {', '.join(missing)}."
            )
    return " ".join(lines)
