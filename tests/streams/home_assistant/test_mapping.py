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


@pytest.mark.parametrize(
    "model", ["iPad13,1", "MacBookPro18,1", "Mac14,2", "Pixel Watch 2", "SM-X200", "Lenovo TB-X606F"]
)
def test_tablets_watches_and_computers_are_used_only_when_asked(model):
    assert plan(model=model).bindings == {}
    assert set(plan("iphone=ann", model=model).by_user()) == {"ann"}


@pytest.mark.parametrize("model", ["SM-S721B", "Pixel 8 Pro", "moto g54", "2201117TY", "CPH2581"])
def test_phones_are_phones(model):
    assert "ann" in plan(model=model).by_user()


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
