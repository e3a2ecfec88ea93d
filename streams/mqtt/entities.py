"""The entities that Home Assistant discovers over MQTT."""

from importlib.metadata import version

import orjson

from operators.types import Json
from streams.links.names import slug
from streams.mqtt.topics import Topics, topic_id

UNKNOWN = "None"
"""The payload that makes an entity `unknown`."""

_HOUSEHOLD_STEM = "everyone"
_ORIGIN = {"name": "sleepstream", "sw_version": version("sleepstream")}


def payload(is_on: bool | None) -> str:
    return UNKNOWN if is_on is None else "ON" if is_on else "OFF"


def person_device(topics: Topics, user: str) -> Json:
    state, night, feedback = (topics.person(user, leaf) for leaf in ("state", "night", "feedback"))
    picked = "".join(f'"{key}": value_json.{key}, ' for key in ("since", "ts", "previous", "because"))

    def button(name: str, word: str, icon: str) -> Json:
        return {
            "platform": "button",
            "name": name,
            "icon": icon,
            "command_topic": feedback,
            "payload_press": word,
        }

    def forecast(leaf: str, name: str, icon: str) -> Json:
        return {
            "platform": "sensor",
            "name": name,
            "icon": icon,
            "device_class": "timestamp",
            "state_topic": topics.person(user, leaf),
        }

    components: dict[str, Json] = {
        "asleep": {
            "platform": "binary_sensor",
            "name": "Asleep",
            "icon": "mdi:sleep",
            "state_topic": topics.person(user, "asleep"),
            "json_attributes_topic": state,
            # The blueprint that asks about the night finds in the attributes where to send the answers.
            "json_attributes_template": (
                "{{ {" + picked + '"feedback_topic": ' + orjson.dumps(feedback).decode() + "} | tojson }}"
            ),
        },
        "in_bed": {
            "platform": "binary_sensor",
            "name": "In bed",
            "icon": "mdi:bed",
            "state_topic": topics.person(user, "in_bed"),
        },
        "expected_asleep": forecast("expected_asleep", "Expected asleep", "mdi:bed-clock"),
        "expected_awake": forecast("expected_awake", "Expected awake", "mdi:sun-clock"),
        "replay": {
            "platform": "binary_sensor",
            "name": "Replay",
            "icon": "mdi:replay",
            "entity_category": "diagnostic",
            "state_topic": topics.person(user, "replay"),
        },
        "sleep_probability": {
            "platform": "sensor",
            "name": "Sleep probability",
            "icon": "mdi:percent",
            "state_topic": topics.person(user, "probability"),
            "unit_of_measurement": "%",
        },
        "since": {
            "platform": "sensor",
            "name": "Since",
            "device_class": "timestamp",
            "state_topic": state,
            "value_template": "{{ value_json.since }}",
        },
        "last_night": {
            "platform": "sensor",
            "name": "Last night",
            "device_class": "duration",
            "unit_of_measurement": "min",
            "suggested_display_precision": 0,
            "state_topic": night,
            "value_template": "{{ value_json.asleep_min }}",
            "json_attributes_topic": night,
        },
        "going_to_bed": button("Going to bed", "in_bed", "mdi:bed"),
        "im_awake": button("I'm awake", "awake", "mdi:weather-sunny"),
        "that_was_wrong": button("That was wrong", "wrong", "mdi:thumb-down"),
    }
    stem = slug(user) or slug(topic_id(user))
    if stem == _HOUSEHOLD_STEM:
        stem = f"person_{stem}"  # Home Assistant uses this only for entities that it does not have yet
    return _device(topics, user, user, stem, components)


def household_device(topics: Topics) -> Json:
    asleep = {
        "platform": "binary_sensor",
        "name": "Everyone at home is asleep",
        "icon": "mdi:home-clock",
        "state_topic": topics.household,
        "json_attributes_topic": topics.household_details,
    }
    return _device(topics, None, "Household", _HOUSEHOLD_STEM, {"asleep": asleep})


def _device(topics: Topics, user: str | None, name: str, stem: str, components: dict[str, Json]) -> Json:
    device_id = topics.device_id(user)
    for key, component in components.items():
        component["unique_id"] = f"{device_id}.{key}"
        # Each release of Home Assistant reads one of these two and drops the other.
        component["default_entity_id"] = f"{component['platform']}.{stem}_{key}"
        component["object_id"] = f"{stem}_{key}"
    return {
        "device": {"identifiers": [device_id], "name": name, "manufacturer": "sleepstream"},
        "origin": _ORIGIN,
        "availability_topic": topics.status,
        "qos": 1,
        "components": components,
    }
