import subprocess
import sys

import pytest

from operators.errors import InputError
from streams.adapters.home_assistant import Binding, State
from streams.home_assistant.advice import advice
from streams.home_assistant.mapping import HOUSE, make_plan, parse_overrides
from streams.home_assistant.phones import registered_phones


def plan(*rules, model="iPhone15,2"):
    """Two iPhones of one name, in German: Ann's, and one that tracks nobody."""
    devices, entities = [], []
    for name in ("iphone", "iphone_2"):
        devices.append({"id": name, "name": "iPhone", "manufacturer": "Apple", "model": model})
        common = {"platform": "mobile_app", "device_id": name}
        entities += [
            common | {"entity_id": f"device_tracker.{name}", "unique_id": "ABC"},
            common | {"entity_id": f"sensor.{name}_akku", "unique_id": "f00_battery_state"},
            common
            | {
                "entity_id": f"sensor.{name}_schritte",
                "unique_id": "f00_pedometer_steps",
                "disabled_by": "integration",
            },
        ]
    states = {entry["entity_id"]: State(entry["entity_id"], "home", 0) for entry in entities}
    states["person.ann"] = State("person.ann", "home", 0, {"device_trackers": ["device_tracker.iphone"]})
    return make_plan(registered_phones(entities, devices), states, parse_overrides(rules))


def test_a_phone_belongs_to_the_person_it_tracks_or_else_to_itself():
    assert plan().bindings == {
        "sensor.iphone_akku": Binding("ann", "iphone", "charging"),
        "person.ann": Binding("ann", HOUSE, "home"),
        "sensor.iphone_2_akku": Binding("iphone_2", "iphone_2", "charging"),
        "device_tracker.iphone_2": Binding("iphone_2", HOUSE, "home"),
    }


def test_people_and_phones_can_be_renamed_or_ignored():
    assert set(plan("person.ann=Ann Lee", "iphone_2=ignore").by_user()) == {"Ann Lee"}
    assert set(plan("person.ann=ignore").by_user()) == {"iphone_2"}
    assert "person.ann" not in plan("iphone=child").bindings


def test_an_entity_replaces_what_was_found_and_hints_add_up():
    ann = plan("binary_sensor.plug=ann:charging", "sensor.a=ann:hint", "sensor.b=ann:hint").by_user()["ann"]
    assert set(ann) == {"binary_sensor.plug", "person.ann", "sensor.a", "sensor.b"}
    assert (ann["binary_sensor.plug"].device, ann["sensor.a"].device) == ("iphone", HOUSE)


def test_an_ignored_entity_is_not_followed():
    assert (
        not {"sensor.iphone_akku", "device_tracker.iphone_2"}
        & plan("sensor.iphone_akku=ignore", "device_tracker.iphone_2=ignore").bindings.keys()
    )


def test_a_mistyped_name_is_pointed_out():
    assert plan("ifone=ann").remarks == [
        "--home-assistant-map names ifone, which Home Assistant does not have"
    ]


def test_a_tablet_is_used_only_when_asked():
    assert plan(model="iPad13,1").bindings == {}
    assert set(plan("iphone=ann", model="iPad13,1").by_user()) == {"ann"}


def test_what_the_house_says_is_not_the_phones_but_an_app_is():
    rules = ("light.a=ann:awake_hint", "light.b=ann:awake_hint", "sensor.c=ann:label", "input_text.d=ann:app")
    bindings = plan(*rules).bindings
    assert [bindings[rule.partition("=")[0]].device for rule in rules] == [HOUSE, HOUSE, HOUSE, "iphone"]


def test_the_part_shared_with_the_integration_needs_no_network_library():
    shared = ", ".join(f"streams.home_assistant.{name}" for name in ("advice", "follower", "mapping"))
    script = f"import sys, {shared}; print(*{{'aiohttp', 'aiomqtt', 'aiokafka', 'faust'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


@pytest.mark.parametrize(
    "rule", ["pixel", "Pixel 8=ann", "sensor.bed=ann", "sensor.bed=ann:smell", "sensor.bed=:hint"]
)
def test_a_bad_rule_is_quoted(rule):
    with pytest.raises(InputError, match=f"--home-assistant-map '{rule}'"):
        parse_overrides([rule])


def test_advice_lists_what_is_off():
    found = plan()
    assert advice(found.phones["ann"], found.bindings).endswith(
        "on iphone and switch on: Activity, Steps, Focus."
    )
