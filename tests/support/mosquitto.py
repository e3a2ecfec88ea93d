"""A real Mosquitto, and a client that records what it is sent."""

import getpass
import os
import shutil
import signal
import socket
import subprocess
import threading
import time
from typing import NamedTuple

import paho.mqtt.client as paho
import pytest

from tests.support import free_port, require, wait_until

MOSQUITTO = shutil.which(
    "mosquitto", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/usr/local/sbin"])
)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    def __init__(self, folder, *settings):
        require(MOSQUITTO, "install Mosquitto: apt-get install mosquitto")
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._log = folder / "mosquitto.log"
        self._config = folder / "mosquitto.conf"
        lines = [
            f"user {getpass.getuser()}",
            "set_tcp_nodelay true",
            "persistence true",
            f"persistence_location {folder}/",
        ]
        lines += [f"listener {self.port} 127.0.0.1", *(settings or ["allow_anonymous true"])]
        self._config.write_text("\n".join(lines) + "\n")

    def start(self):
        with self._log.open("a") as log:
            self._process = subprocess.Popen([MOSQUITTO, "-c", self._config], stdout=log, stderr=log)
        wait_until(lambda: is_listening(self.port) or self._process.poll() is not None)
        assert self._process.poll() is None, self._log.read_text()
        return self

    def stop(self, how=signal.SIGTERM):
        """SIGTERM keeps the retained messages; SIGKILL loses those since the start."""
        self._process.send_signal(how)
        self._process.wait()

    def retained(self):
        with Observer(self) as observer:
            observer.sync()
            return {message.topic: message.text for message in observer.messages if message.retained}

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)


class Message(NamedTuple):
    topic: str
    text: str
    retained: bool
    received: float


class Observer:
    """Subscribes to everything, and again after the broker restarts."""

    def __init__(self, broker, login=None, ca=None, on_message=lambda message: None):
        self.messages = []
        self._port = broker.port
        self._on_message = on_message
        self._subscribed = threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.on_connect = lambda client, *_: client.subscribe("#", qos=1)
        self._client.on_subscribe = lambda *_: self._subscribed.set()
        self._client.on_message = self._record
        if login:
            self._client.username_pw_set(*login)
        if ca:
            self._client.tls_set(str(ca))

    def _record(self, _client, _data, raw):
        message = Message(
            raw.topic, raw.payload.decode(errors="replace"), bool(raw.retain), time.perf_counter()
        )
        self.messages.append(message)
        self._on_message(message)

    def texts(self, topic):
        return [message.text for message in self.messages if message.topic == topic]

    def last(self, topic):
        return next(reversed(self.texts(topic)), None)

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(30)

    def sync(self):
        """Return once everything that the broker had for us has arrived."""
        mark = str(time.time_ns())
        self.publish("sync", mark)
        wait_until(lambda: mark in self.texts("sync"))

    def __enter__(self):
        self._client.connect("127.0.0.1", self._port)
        self._client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.loop_start()
        assert self._subscribed.wait(30)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker
