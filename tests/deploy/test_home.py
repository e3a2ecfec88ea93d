"""The home's Compose file, run directly with real Mosquitto."""

import getpass
import socket
import time
from contextlib import closing
from types import SimpleNamespace

from tests.deploy.compose import DEPLOY, SECRETS, ask, container, relocate, running, services
from tests.support import free_port, require, wait_until
from tests.support.mosquitto import MOSQUITTO, Observer, is_listening

ANONYMOUS_CONNECT = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01x"
NOT_AUTHORISED = b"\x20\x02\x00\x05"


def test_a_change_reaches_home_assistants_account_and_strangers_are_refused(tmp_path):
    require(MOSQUITTO, "install Mosquitto: apt-get install mosquitto")
    home, mqtt_port, port = services("home.yml"), free_port(), free_port()
    moves = {
        "/tmp/": f"{tmp_path}/",
        "/mosquitto/config/": f"{tmp_path}/",
        "/mosquitto/data/": f"{tmp_path}/",
    }
    moves |= {"1883 0.0.0.0": f"{mqtt_port} 127.0.0.1", "mosquitto:1883": f"127.0.0.1:{mqtt_port}"}
    configuration = relocate((DEPLOY / "compose" / "mosquitto.conf").read_text(), moves)
    (tmp_path / "mosquitto.conf").write_text(f"user {getpass.getuser()}\n{configuration}")
    command = [relocate(word, moves) for word in home["mosquitto"]["command"]]
    login = "homeassistant", SECRETS["MQTT_HOME_ASSISTANT_PASSWORD"]

    with running(command, tmp_path / "mosquitto", home["mosquitto"]["environment"]):
        wait_until(lambda: is_listening(mqtt_port))
        with closing(socket.create_connection(("127.0.0.1", mqtt_port), 30)) as stranger:
            stranger.sendall(ANONYMOUS_CONNECT)
            assert stranger.recv(4) == NOT_AUTHORISED
        with (
            container(home["sleepstream"], tmp_path / "data", port, moves),
            Observer(SimpleNamespace(port=mqtt_port), login) as home_assistant,
        ):
            said = {"user": "ann", "ts": time.time()}
            events = [said | {"sensor": "light", "value": 0}, said | {"sensor": "label", "value": "asleep"}]
            assert ask(port, "/v1/events", events)[0] == 200
            wait_until(lambda: any('"state":"asleep"' in message.text for message in home_assistant.messages))
            metrics = ask(port, "/metrics")[1]
            assert 'sleepstream_people{state="asleep"} 1' in metrics
            assert "sleepstream_checkpoint_age_seconds " in metrics and "sleepstream_ready 1" in metrics
            assert '"ann"' not in metrics
