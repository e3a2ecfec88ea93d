from streams.adapters.home_assistant import Binding, State
from streams.home_assistant.translator import Translator

T = 1766275200.0
BINDINGS = {name: Binding("ann", "d", name) for name in ("screen", "hint", "home")}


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
