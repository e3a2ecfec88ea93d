"""Recognising the sensors of Home Assistant's Companion apps, Android and iOS."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from operators.events import MAX_NAME
from streams.adapters.home_assistant import Binding
from streams.adapters.values import word


@dataclass(frozen=True)
class PhoneSensor:
    """One of the apps' sensors."""

    sensor: str
    domain: str
    suffix: str
    """How its entity id ends, in English and until it is renamed."""
    app_id: str
    """How its unique id ends, always."""
    only_phones: bool = False
    """No door sensor or vacuum cleaner has an entity of this name."""


# Where several give the same sensor, the best is first. The lock sensors are left out on purpose: they are
# not sent on unlocking, so a phone in use would look locked, and its use like a notification.
PHONE_SENSORS = (
    PhoneSensor("screen", "binary_sensor", "interactive", "is_interactive", only_phones=True),
    PhoneSensor("charging", "sensor", "charger_type", "charger_type", only_phones=True),
    PhoneSensor("charging", "binary_sensor", "is_charging", "is_charging"),
    PhoneSensor("charging", "sensor", "battery_state", "battery_state"),
    PhoneSensor("battery", "sensor", "battery_level", "battery_level"),
    PhoneSensor("light", "sensor", "light_sensor", "light_sensor"),
    PhoneSensor("proximity", "sensor", "proximity_sensor", "proximity_sensor", only_phones=True),
    PhoneSensor("alarm", "sensor", "next_alarm", "next_alarm"),
    PhoneSensor("dnd", "sensor", "do_not_disturb_sensor", "dnd_sensor", only_phones=True),
    PhoneSensor("dnd", "binary_sensor", "focus", "focus"),
    PhoneSensor("activity", "sensor", "detected_activity", "detected_activity", only_phones=True),
    PhoneSensor("activity", "sensor", "activity", "activity"),
    PhoneSensor("steps", "sensor", "steps_sensor", "steps_sensor", only_phones=True),
    PhoneSensor("steps", "sensor", "steps", "pedometer_steps"),
    PhoneSensor("wifi", "sensor", "wi_fi_connection", "wifi_connection", only_phones=True),
    PhoneSensor("wifi", "sensor", "wifi_connection", "wifi_connection"),
    PhoneSensor("wifi", "sensor", "ssid", "connectivity_ssid"),
    PhoneSensor("hint", "sensor", "sleep_confidence", "sleep_confidence", only_phones=True),
)
_LONGEST_SUFFIX_FIRST = sorted(PHONE_SENSORS, key=lambda known: -len(known.suffix))
_PHONE_BATTERY_STATES = ("charging", "discharging", "not_charging", "full")


def by_entity_id(entity_id: str) -> tuple[str, PhoneSensor] | None:
    """The device and sensor that an entity's name suggests.

    >>> device, known = by_entity_id("sensor.pixel_8_detected_activity")
    >>> device, known.sensor
    ('pixel_8', 'activity')
    """
    for known in _LONGEST_SUFFIX_FIRST:
        # Home Assistant appends a number when a phone is registered a second time.
        if match := re.fullmatch(rf"{known.domain}\.(\w+)_{known.suffix}(_\d+)?", entity_id):
            return (match[1] + (match[2] or ""))[-MAX_NAME:], known
    return None


def app_id(unique_id: str) -> str:
    """The app's own id for an entry of the `mobile_app` platform, whose id is `<webhook id>_<that id>`."""
    return unique_id.partition("_")[2]


def by_app_id(wanted: str) -> PhoneSensor | None:
    return next((known for known in PHONE_SENSORS if known.app_id == wanted), None)


def best_entities(candidates: Iterable[tuple[str, PhoneSensor]]) -> dict[str, str]:
    """Of one phone's entities, the one to follow for each sensor, as entity id to sensor."""
    best: dict[str, str] = {}
    for entity_id, known in sorted(candidates, key=lambda pair: (PHONE_SENSORS.index(pair[1]), pair[0])):
        best.setdefault(known.sensor, entity_id)
    return {entity_id: sensor for sensor, entity_id in best.items()}


def phone_entities(
    states: Mapping[str, Iterable[str]], known_phones: Iterable[str] = (), without_area: Collection[str] = ()
) -> dict[str, list[tuple[str, PhoneSensor]]]:
    """By device, the entities of whatever has a sensor or a battery state that only a phone has.

    `without_area` are entities whose ids are known not to begin with an area.
    """
    devices: dict[str, list[tuple[str, PhoneSensor]]] = defaultdict(list)
    phones = set(known_phones)
    for entity_id, seen in states.items():
        if (found := by_entity_id(entity_id)) is None:
            continue
        device, known = found
        devices[device].append((entity_id, known))
        if known.only_phones or (
            known.suffix == "battery_state" and any(word(state) in _PHONE_BATTERY_STATES for state in seen)
        ):
            phones.add(device)
    for longer in sorted(devices, key=lambda name: (len(name), name)):
        if any(entity_id in without_area for entity_id, _ in devices[longer]):
            continue
        if shorter := _same_device(longer, devices, states):
            devices[shorter] += devices.pop(longer)
            if longer in phones:
                phones = phones - {longer} | {shorter}
    return {device: devices[device] for device in sorted(phones)}


def _same_device(
    name: str, devices: Mapping[str, list[tuple[str, PhoneSensor]]], entity_ids: Collection[str]
) -> str | None:
    """An entity added after its device was given an area starts with that: `study_pixel` may be `pixel`.

    It is another phone if both have one of the sensors, or both have a tracker.
    """
    sensors = {known for _, known in devices[name]}
    for gap in re.finditer("_", name):
        rest = name[gap.end() :]
        if rest in devices and sensors.isdisjoint(known for _, known in devices[rest]):
            both_tracked = all(f"device_tracker.{device}" in entity_ids for device in (name, rest))
            return None if both_tracked else rest
    return None


def find_phones(states: Mapping[str, Iterable[str]], user: str | None = None) -> dict[str, Binding]:
    """Bindings by entity id, from names and the states seen alone, for when there is no registry to ask.

    Each phone is a user of its own name unless `user` is given.

    >>> find_phones({"sensor.door_battery_level": ["80"], "sensor.iphone_battery_state": ["Not Charging"]})
    {'sensor.iphone_battery_state': Binding(user='iphone', device='iphone', sensor='charging')}
    """
    return {
        entity_id: Binding(user or device, device, sensor)
        for device, candidates in phone_entities(states).items()
        for entity_id, sensor in best_entities(candidates).items()
    }
