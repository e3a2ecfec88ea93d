"""Real Apache Kafka for tests. Import `broker` and `kafka` in a conftest.py."""

import atexit
import functools
import shutil
import signal
import subprocess
import tempfile
import urllib.request
import uuid
from pathlib import Path

import pytest

from streams.kafka.settings import KafkaSettings
from tests.support import CLI, ROOT, free_port, require, wait_until

KAFKA_SH = ROOT / "deploy" / "kafka" / "kafka.sh"


class Broker:
    def __init__(self, folder, properties=None):
        self.folder = Path(folder)
        self.port, self.controller_port = free_port(), free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.properties = {
            "log.segment.bytes": 1 << 27,
            "log.index.size.max.bytes": 1 << 20,
            **(properties or {}),
        }
        self.process = None

    def start(self):
        command = [
            KAFKA_SH,
            "start",
            "--port",
            str(self.port),
            "--controller-port",
            str(self.controller_port),
        ]
        command += ["--data", self.folder]
        for key, value in self.properties.items():
            command += ["--set", f"{key}={value}"]
        log = self.folder / "broker.log"
        with log.open("w") as output:
            self.process = subprocess.Popen(command, stdout=output, stderr=output)
        wait_until(lambda: "Kafka Server started" in log.read_text() or self.process.poll() is not None, 300)
        assert self.process.poll() is None, log.read_text()[-3000:]
        return self

    def stop(self, how=signal.SIGKILL):
        if self.process:
            self.process.send_signal(how)
            self.process.wait()

    def tool(self, name, *args):
        """Run one of Kafka's own tools, such as consumer-groups, and return what it printed."""
        command = [KAFKA_SH, name, "--bootstrap-server", self.address, *map(str, args)]
        return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


class Worker:
    """A `sleepstream worker` process. As a context manager it waits until ready, and is killed after."""

    def __init__(self, settings, *args, **options):
        self.port = free_port()
        self.log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        command = [*CLI, "worker", *flags(settings), "--port", str(self.port), *map(str, args)]
        self.process = subprocess.Popen(command, stdout=self.log, stderr=self.log, **options)

    def get(self, path):
        with urllib.request.urlopen(f"http://127.0.0.1:{self.port}{path}", timeout=10) as response:
            return response.read().decode()

    def is_ready(self):
        assert self.process.poll() is None, self.output()
        try:
            return bool(self.get("/readyz"))
        except OSError:
            return False

    def output(self):
        self.log.seek(0)
        return self.log.read()

    def stop(self, how=signal.SIGKILL):
        self.process.send_signal(how)
        return self.process.wait(60)

    def __enter__(self):
        try:
            wait_until(self.is_ready, 120)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop()
        print(self.output())


def flags(settings):
    return ["--broker", settings.broker, "--prefix", settings.prefix]


def require_java():
    require(shutil.which("java") and shutil.which("mvn"), "Kafka needs Java 17 and Maven")


@functools.cache
def _shared_broker():
    # Cached here because pytest makes a session fixture anew for each conftest.py that imports it.
    folder = tempfile.mkdtemp(prefix="sleepstream-kafka-")
    shared = Broker(folder)
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    atexit.register(shared.stop)
    return shared.start()


@pytest.fixture(scope="session")
def broker():
    """One broker for the whole run. A test may stop it, if it starts it again."""
    require_java()
    return _shared_broker()


@pytest.fixture
def kafka(broker):
    """Settings with a prefix that no other test uses."""
    return KafkaSettings(broker.address, prefix=f"test-{uuid.uuid4().hex[:8]}", partitions=2)
