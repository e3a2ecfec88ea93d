import pytest
from hypothesis import given
from hypothesis import strategies as st

from operators.events import parse
from operators.outputs import iso
from streams.adapters.home_assistant import Binding, State
from streams.adapters.home_assistant_extras import KINDS, read_state

T = 1766304000.0  # 08:00 UTC, 09:00 in Rome
HOUR = 3600


def read(kind, entity_id, state, ts=T, **attributes):
    return read_state(Binding("ann", "d", kind), State(entity_id, state, ts, attributes), "Europe/Rome")


@pytest.mark.parametrize(
    ("state", "value"),
    [("playing", 0), ("on", 0), ("paused", None), ("idle", None), ("off", None), ("unavailable", None)],
)
def test_a_thing_in_use_speaks_against_sleep_and_otherwise_says_nothing(state, value):
    event = read("awake_hint", "media_player.tv", state)
    assert (event["sensor"], event["value"], event["source"]) == ("hint", value, "media_player.tv")


@pytest.mark.parametrize(
    "attributes",
    [
        {"startTime": iso(T - 9 * HOUR), "endTime": iso(T - HOUR)},
        {"start": int(T - 9 * HOUR) * 1000, "end": int(T - HOUR) * 1000, "status": "successful"},
        {"start": str(int(T - 9 * HOUR) * 1000), "end": str(int(T - HOUR) * 1000)},
        {"start_time": "2025-12-21 00:00:00", "end_time": "2025-12-21 08:00:00"},
    ],
)
def test_last_night_becomes_a_label(attributes):
    event = read("label", "sensor.sleep", "455", **attributes)
    assert (event["value"], event["from"], event["until"]) == ("asleep", T - 9 * HOUR, T - HOUR)


@pytest.mark.parametrize(
    "attributes",
    [
        {"start": T - 9 * HOUR, "end": T - HOUR, "status": "not detected"},
        {"start": T - HOUR, "end": T + 7 * HOUR},
        {"start": T - HOUR, "end": T - 9 * HOUR},
        {"start": T - 40 * HOUR, "end": T},
        {"start": 0, "end": None},
    ],
)
def test_a_doubtful_night_teaches_nothing(attributes):
    assert read("label", "calendar.sleep", "on", **attributes) is None


@pytest.mark.parametrize(("state", "value"), [("In bed", "in_bed"), ("awake", "awake"), ("on", "asleep")])
def test_a_helper_gives_a_label_about_now(state, value):
    assert read("label", "input_select.ann", state).items() >= {"sensor": "label", "value": value}.items()


@pytest.mark.parametrize(
    ("state", "rings"),
    [
        ("2025-12-22 06:30:00", T + 21.5 * HOUR),
        ("06:30:00", T + 21.5 * HOUR),
        ("09:30:00", T + HOUR / 2),
        ("2025-12-22", None),
        ("unknown", None),
    ],
)
def test_a_helpers_alarm_is_in_home_assistants_zone(state, rings):
    assert read("alarm", "input_datetime.alarm", state)["value"] == rings


@pytest.mark.parametrize(
    ("event_type", "value"), [("deep_sleep", 0.95), ("awake", 0.1), ("alert_dismiss", 0.05)]
)
def test_sleep_as_androids_event_entities(event_type, value):
    assert read("hint", "event.sleep", iso(T), event_type=event_type)["value"] == value


def test_an_event_that_says_nothing_of_sleep_or_was_only_restored_is_no_hint():
    assert read("hint", "event.sound", iso(T), event_type="cough") is None
    assert read("hint", "event.sleep", iso(T - HOUR), event_type="rem") is None
    assert read("hint", "event.sleep", "unknown", event_type=None) is None


_LOOSE = (
    st.none() | st.text(max_size=8) | st.floats() | st.sampled_from([T - HOUR, T, "0001-01-01 00:00", []])
)


@given(
    st.sampled_from(KINDS),
    st.sampled_from(["sensor.x", "event.x"]),
    st.text(max_size=12) | st.sampled_from(["on", "asleep", "07:00", "24:61", "9999-12-31 23:59:59", iso(T)]),
    st.dictionaries(st.sampled_from(["start", "end", "status", "event_type", "in_zones"]), _LOOSE),
)
def test_any_state_gives_a_valid_event_or_none(kind, entity_id, state, attributes):
    event = read(kind, entity_id, state, **attributes)
    assert event is None or parse(event, T).user == "ann"
