from operators.outputs import iso
from streams.adapters.home_assistant import Binding, State
from streams.adapters.home_assistant_extras import KINDS
from streams.home_assistant.translator import Translator

T = 1766275200.0
BINDINGS = {name: Binding("ann", "d", name) for name in KINDS}
BINDINGS |= {"event.phase": Binding("ann", "d", "hint"), "input_button.app": Binding("ann", "d", "app")}


def feed(translator, *states):
    events = [
        event
        for name, state, ts, *rest in states
        for event in translator.feed(State(name, state, T + ts, *rest))
    ]
    return [(event["sensor"], event["value"], event["ts"] - T) for event in events]


def test_a_restart_of_home_assistant_does_not_make_a_dead_phone_speak():
    restart = [("screen", "", 9), ("screen", "unavailable", 10, {"restored": True}), ("screen", "on", 11)]
    assert feed(Translator(BINDINGS, T), ("screen", "on", 1), *restart) == [("screen", True, 1)]


def test_a_state_that_both_history_and_the_stream_give_goes_once():
    states = [("screen", "on", 1), ("screen", "off", 2)]
    assert feed(Translator(BINDINGS, T), *states, *states) == [("screen", True, 1), ("screen", False, 2)]


def test_what_an_earlier_run_sent_is_not_sent_again_but_a_new_entity_is():
    translator = Translator(BINDINGS, T, sent=["screen"])
    assert feed(translator, ("screen", "on", -50), ("home", "home", -40), ("screen", "on", 5)) == [
        ("home", True, 0)
    ]


def test_a_bed_sensor_is_repeated_until_its_owner_leaves():
    events = feed(
        Translator(BINDINGS, T), ("hint", "off", 10), ("home", "not_home", 4000), ("home", "home", 9100)
    )
    assert [ts for sensor, _, ts in events if sensor == "hint"] == [10, 1800, 3600]


def test_a_confidence_is_left_to_fade():
    translator = Translator(BINDINGS, T)
    feed(translator, ("hint", "90", 10))
    assert translator.advance(T + 9000) == []


def test_a_playing_tv_is_repeated_but_counts_only_while_its_owner_is_home():
    tv = "awake_hint"
    states = [
        (tv, "off", 1),
        (tv, "playing", 10),
        ("home", "Work", 2000),
        ("home", "home", 6000),
        (tv, "off", 6100),
    ]
    translator = Translator(BINDINGS, T)
    hints = [(value, ts) for sensor, value, ts in feed(translator, *states) if sensor == "hint"]
    assert hints == [(0, 10), (0, 1800), (None, 2000), (0, 6000), (None, 6100)]
    assert translator.advance(T + 20_000) == []


def test_a_helper_is_a_label_only_when_it_changes():
    states = [
        ("label", "asleep", -50),
        ("label", "unavailable", 5),
        ("label", "asleep", 6),
        ("label", "awake", 9),
    ]
    assert feed(Translator(BINDINGS, T), *states) == [("label", "awake", 9)]


def test_each_night_of_a_watch_goes_once_even_if_only_its_attributes_change():
    first, second = ({"start": T - 30_000 + late, "end": T - 5000 + late} for late in (0, 4000))
    states = [("label", "416", 1, first), ("label", "416", 1, first), ("label", "416", 1, second)]
    assert feed(Translator(BINDINGS, T), *states) == [("label", "asleep", 1)] * 2


def test_each_press_and_each_phase_counts_but_not_one_that_a_restart_brings_back():
    rem = {"event_type": "rem"}
    presses = [("input_button.app", iso(T + at), ts) for at, ts in ((1, 1), (1, 1), (9, 9), (9, 500))]
    phases = [("event.phase", iso(T + at), ts, rem) for at, ts in ((600, 600), (900, 900), (900, 1200))]
    assert [ts for _, _, ts in feed(Translator(BINDINGS, T), *presses, *phases)] == [1, 9, 600, 900]


def test_an_app_toggle_counts_each_time_that_it_goes_on():
    states = [("app", state, ts) for ts, state in enumerate(("off", "on", "on", "off", "on"))]
    assert [ts for _, _, ts in feed(Translator(BINDINGS, T), *states)] == [1, 4]


def test_a_daily_alarm_is_set_again_after_it_rings_unless_the_phone_has_died():
    day, seven = 86400, 7 * 3600
    translator = Translator(BINDINGS, T)
    events = feed(translator, ("alarm", "07:00:00", 1), ("screen", "on", 8 * 3600))
    assert [(value - T, ts) for sensor, value, ts in events if sensor == "alarm"] == [
        (seven, 1),
        (day + seven, seven),
    ]
    assert translator.advance(T + 3 * day) == []
