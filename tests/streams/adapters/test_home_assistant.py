import pytest
from hypothesis import given
from hypothesis import strategies as st

from operators.events import parse
from streams.adapters.companion import find_phones
from streams.adapters.home_assistant import SENSORS, Binding, State, parse_state, to_event

T = 1766275200.0


@pytest.mark.parametrize(
    ("entity_id", "state", "sensor", "value"),
    [
        ("binary_sensor.p_interactive", "on", "screen", True),
        ("binary_sensor.p_interactive", "unavailable", "screen", None),
        ("sensor.p_charger_type", "wireless", "charging", True),
        ("sensor.p_charger_type", "none", "charging", False),
        ("sensor.p_battery_state", "Not Charging", "charging", False),
        ("sensor.p_battery_state", "Full", "charging", True),
        ("sensor.p_battery_level", "80", "battery", 80),
        ("sensor.p_battery_level", "-1", "battery", None),
        ("sensor.p_light_sensor", "nan", "light", None),
        ("sensor.p_proximity_sensor", "near", "proximity", True),
        ("sensor.p_proximity_sensor", "8", "proximity", False),
        ("sensor.p_next_alarm", "2025-12-21T01:00:00+00:00", "alarm", T + 3600),
        ("sensor.p_next_alarm", "unavailable", "alarm", False),
        ("sensor.p_next_alarm", "unknown", "alarm", None),
        ("sensor.p_do_not_disturb_sensor", "alarms_only", "dnd", True),
        ("binary_sensor.p_focus", "off", "dnd", False),
        ("sensor.p_detected_activity", "on_bicycle", "activity", "cycling"),
        ("sensor.p_activity", "Stationary", "activity", "still"),
        ("sensor.p_steps_sensor", "4000", "steps", 4000),
        ("sensor.p_wi_fi_connection", "<not connected>", "wifi", False),
        ("sensor.p_ssid", "Not Connected", "wifi", False),
        ("sensor.p_sleep_confidence", "1", "hint", 0.01),
    ],
)
def test_companion_states(entity_id, state, sensor, value):
    binding = find_phones(
        {"sensor.p_steps_sensor": [], entity_id: [state]} if sensor != "steps" else {entity_id: []}
    )[entity_id]
    event = to_event(binding, State(entity_id, state, T))
    assert (event["user"], event["sensor"], event["value"]) == ("p", sensor, value)


@pytest.mark.parametrize(
    ("sensor", "state", "unit", "value"),
    [
        ("home", "home", None, True),
        ("home", "Office", None, False),
        ("home", "unknown", None, None),
        ("hint", "on", None, 1),
        ("hint", "0.7", None, 0.7),
        ("hint", "70", None, 0.7),
        ("hint", "1", "%", 0.01),
        ("hint", "250", None, None),
    ],
)
def test_other_entities(sensor, state, unit, value):
    event = to_event(Binding("ann", "d", sensor), State("sensor.x", state, T, {"unit_of_measurement": unit}))
    assert event["value"] == value


@pytest.mark.parametrize(("zones", "home"), [(["zone.garden", "zone.home"], True), (["zone.garden"], False)])
def test_a_zone_inside_home_is_home(zones, home):
    times = {"last_changed": "2025-12-20T00:00:00Z", "last_updated": "2025-12-21T00:00:00Z"}
    state = parse_state(
        {"entity_id": "person.a", "state": "Garden", "attributes": {"in_zones": zones}} | times
    )
    event = to_event(Binding("ann", "d", "home"), state)
    assert (event["value"], event["ts"]) == (home, T)


@given(st.sampled_from(SENSORS), st.text(max_size=20) | st.sampled_from(["on", "0", "55.5", "ac"]))
def test_any_state_gives_a_valid_event(sensor, state):
    assert parse(to_event(Binding("ann", "d", sensor), State("sensor.x", state, T)), T).sensor == sensor


def test_only_phones_are_found_and_each_sensor_once():
    states = {
        "sensor.door_battery_level": ["90"],
        "sensor.door_battery_state": ["high"],
        "sensor.echo_next_alarm": ["unknown"],
        "sensor.pixel_8_battery_state": ["full"],
        "sensor.pixel_8_charger_type": ["ac"],
        "sensor.pixel_8_charger_type_2": ["ac"],
        "binary_sensor.pixel_8_device_locked": ["on"],
    }
    assert find_phones(states, "ann") == {
        "sensor.pixel_8_charger_type": Binding("ann", "pixel_8", "charging"),
        "sensor.pixel_8_charger_type_2": Binding("ann", "pixel_8_2", "charging"),
    }


@pytest.mark.parametrize(
    "item",
    [
        None,
        [],
        {"entity_id": "a.b", "state": "on"},
        {"entity_id": "a.b", "state": 1, "last_changed": "2025-12-21T00:00:00Z"},
    ],
)
def test_what_is_not_a_state(item):
    assert parse_state(item) is None
