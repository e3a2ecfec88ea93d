"""Runs what a Compose file says without Docker: its commands and settings, moved to loopback."""

import http.client
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import yaml

from tests.support import ROOT, wait_until

DEPLOY = ROOT / "deploy"
SECRETS = {
    "ADMIN_TOKEN": "an-admin-token-for-the-tests",
    "MQTT_PASSWORD": "one secret",
    "MQTT_HOME_ASSISTANT_PASSWORD": "another%s$ecret",
    "GRAFANA_PASSWORD": "a third secret",
}
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
IMAGE_SETTINGS = dict(re.findall(r"(SLEEPSTREAM_\w+)=(\S+)", DOCKERFILE))


def interpolate(value):
    """Compose's `$$`, `${NAME:?message}` and `${NAME:-default}`."""
    if isinstance(value, dict):
        return {key: interpolate(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(interpolate, value))

    def fill(found):
        name, rule, default = found.groups()
        return "$" if name is None else SECRETS[name] if rule == "?" else SECRETS.get(name, default)

    return re.sub(r"\$\$|\$\{(\w+):([?-])([^}]*)\}", fill, value) if isinstance(value, str) else value


def services(name):
    return interpolate(yaml.safe_load((DEPLOY / "compose" / name).read_text())["services"])


def relocate(text, moves):
    return re.sub("|".join(map(re.escape, moves)), lambda found: str(moves[found[0]]), text)


@contextmanager
def running(command, folder, environment=None):
    folder.mkdir(exist_ok=True)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
    with (folder / "log").open("w") as log:
        environment = os.environ | (environment or {}) | {"PATH": path}
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        print(command[:2], (folder / "log").read_text()[-3000:])


@contextmanager
def container(service, folder, port, moves):
    """One of our services, as the image would run it. It is ready on entry, and stops cleanly on exit."""
    moves = moves | {"/data": folder, "0.0.0.0": "127.0.0.1", "8470": port, "8471": port}
    settings = {
        key: relocate(value, moves) for key, value in (IMAGE_SETTINGS | service["environment"]).items()
    }
    entrypoint = json.loads(re.search(r"^ENTRYPOINT (.*)", DOCKERFILE, re.MULTILINE)[1])
    with running(entrypoint + service["command"], folder, settings) as process:
        wait_until(lambda: process.poll() is not None or status_of(port, "/readyz") == 200, 120)
        assert is_healthy(port)
        yield process
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0


def is_healthy(port):
    """The image's HEALTHCHECK."""
    _, *arguments = json.loads(re.search(r"^HEALTHCHECK .* CMD (.*)", DOCKERFILE, re.MULTILINE)[1])
    check = subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | {"SLEEPSTREAM_PORT": str(port)},
        capture_output=True,
        check=False,
    )
    return check.returncode == 0


def ask(port, path, body=None):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        headers = {"Authorization": f"Bearer {SECRETS['ADMIN_TOKEN']}"}
        connection.request("POST" if body else "GET", path, body and json.dumps(body), headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def status_of(port, path):
    try:
        return ask(port, path)[0]
    except OSError:
        return None
