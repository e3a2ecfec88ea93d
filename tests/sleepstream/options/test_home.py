import argparse

import pytest

from operators.errors import InputError
from sleepstream.options.home import add_home_options, home_tasks
from sleepstream.options.kafka import add_kafka_options


@pytest.mark.parametrize(
    ("flags", "fix"),
    [
        ("--mqtt http://user:secret@localhost", "mqtt://HOST"),
        ("--mqtt mqtt://user:secret@localhost:port", "mqtt://HOST"),
        ("--mqtt mqtt://", "mqtt://HOST"),
        ("--mqtt localhost --mqtt-password secret", "--mqtt-user"),
        ("--mqtt localhost --mqtt-ca ca.pem", "mqtts://"),
        ("--mqtt mqtts://localhost --mqtt-ca absent.pem", "PEM"),
        ("--mqtt localhost --mqtt-prefix a/#", "cannot start a topic"),
        ("--mqtt localhost --mqtt-prefix homeassistant", "choose another"),
        ("--home-assistant localhost:8123", "http://"),
        ("--home-assistant http://localhost:8123", "SLEEPSTREAM_HOME_ASSISTANT_TOKEN"),
        ("--home-assistant http://localhost:8123 --home-assistant-topic states", "one of them"),
        ("--home-assistant-topic states", "--broker"),
        ("--home-assistant-map pixel=ann", "--home-assistant URL"),
    ],
)
def test_a_bad_option_names_its_fix_and_no_secret(flags, fix):
    parser = argparse.ArgumentParser()
    add_home_options(parser)
    add_kafka_options(parser)
    parser.set_defaults(tz=None)
    with pytest.raises(InputError, match=fix) as error:
        home_tasks(parser.parse_args(flags.split()), backend=None)
    assert "secret" not in str(error.value)
