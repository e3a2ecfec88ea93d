"""A real Home Assistant, and phones that talk to it as the Companion apps do."""

import asyncio
import ctypes
import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import urllib.parse
import urllib.request
from contextlib import closing, contextmanager
from pathlib import Path

import aiohttp

from operators.outputs import iso
from tests.support import ROOT, free_port, require, wait_until

_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
VENV = Path(os.environ.get("HASS_VENV") or _CACHE / "sleepstream" / "home-assistant")
_CLONE_NEWNET = 0x40000000


@contextmanager
def only_loopback():
    """Move this thread, and all that it starts, into a network of its own: Home Assistant calls home."""
    require(sys.platform == "linux" and shutil.which("ip"), "needs Linux and iproute2")
    libc = ctypes.CDLL(None)
    with open("/proc/thread-self/ns/net") as original:
        require(
            libc.unshare(_CLONE_NEWNET) == 0, "needs a network namespace: run as root, or under 'unshare -rn'"
        )
        try:
            subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
            # Its HTTP client joins the mDNS group, which needs a route.
            subprocess.run(["ip", "route", "add", "224.0.0.0/4", "dev", "lo"], check=True)
            yield
        finally:
            assert libc.setns(original.fileno(), _CLONE_NEWNET) == 0


def template_lights(*names):
    """The `template:` part of a configuration. The lights are `unknown` until they are first switched."""
    return [{"light": [{"name": name, "turn_on": [], "turn_off": [], "set_level": []} for name in names]}]


class HomeAssistant:
    """Use it inside `only_loopback`. Its owner is the person Ann."""

    program = (VENV / "bin" / "hass",)

    def __init__(self, folder, configuration, zone="UTC", blueprints=ROOT / "deploy" / "blueprints"):
        require((VENV / "installed").exists(), "run tests/support/install-home-assistant.sh")
        self.folder = folder
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.token = ""
        base = {
            "homeassistant": {"time_zone": zone, "latitude": 52.0, "longitude": 5.0, "country": "NL"},
            "http": {"server_host": "127.0.0.1", "server_port": port},
            "recorder": {"commit_interval": 0},
            "history": {},
            "mobile_app": {},
        }
        if blueprints:
            shutil.copytree(blueprints, folder / "blueprints" / "automation" / "sleepstream")
        (folder / "configuration.yaml").write_text(json.dumps(base | configuration))

    def start(self):
        command = [*self.program, "--config", self.folder, "--skip-pip"]
        # As on a user's box, this checkout is out of its reach, and it compiles itself only once.
        dropped = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
        environment = {name: value for name, value in os.environ.items() if name not in dropped}
        with (self.folder / "output.log").open("a") as log:
            self._process = subprocess.Popen(
                command, stdout=log, stderr=log, cwd=self.folder, env=environment
            )
        if is_new := not self.token:
            wait_until(lambda: self._answers("/api/onboarding"), 180)
            self._onboard()
        wait_until(lambda: (self._answers("/api/config") or {}).get("state") == "RUNNING", 180)
        if is_new:
            # Until it is confirmed, our port is a trial that ends after five minutes.
            self.command("http/config/promote")

    @property
    def pid(self):
        return self._process.pid

    def stop(self, how=signal.SIGTERM):
        self._process.send_signal(how)
        self._process.wait(120)

    def log(self):
        return (self.folder / "output.log").read_text()

    def _answers(self, path):
        assert self._process.poll() is None, self.log()
        try:
            return self.request(path)
        except OSError:
            return None

    def _onboard(self):
        client = {"client_id": self.url + "/"}
        owner = {"name": "Ann", "username": "ann", "password": "only for tests", "language": "en"}
        code = self.request("/api/onboarding/users", client | owner)["auth_code"]
        form = urllib.parse.urlencode(client | {"grant_type": "authorization_code", "code": code})
        with urllib.request.urlopen(self.url + "/auth/token", form.encode(), timeout=60) as response:
            self.token = json.load(response)["access_token"]
        self.token = self.command("auth/long_lived_access_token", client_name="sleepstream", lifespan=1)

    def request(self, path, body=None):
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(
            self.url + path, data, headers | {"Content-Type": "application/json"}
        )
        with urllib.request.urlopen(request, timeout=60) as response:
            return json.loads(response.read() or "null")

    def command(self, command, **arguments):
        async def ask():
            async with (
                aiohttp.ClientSession() as session,
                session.ws_connect(self.url + "/api/websocket") as ws,
            ):
                await ws.receive_json()
                await ws.send_json({"type": "auth", "access_token": self.token})
                await ws.receive_json()
                await ws.send_json({"id": 1, "type": command, **arguments})
                return await ws.receive_json()

        answer = asyncio.run(ask())
        assert answer["success"], answer
        return answer["result"]

    def entity(self, entity_id):
        return self._answers(f"/api/states/{entity_id}") or {"state": None, "attributes": {}}

    def state(self, entity_id):
        return self.entity(entity_id)["state"]

    def act(self, action, entity_id, **data):
        self.request("/api/services/" + action.replace(".", "/"), {"entity_id": entity_id, **data})

    def add_integration(self, domain, **form):
        flows = "/api/config/config_entries/flow"
        flow = self.request(flows, {"handler": domain})
        done = self.request(f"{flows}/{flow['flow_id']}", form)
        assert done["type"] == "create_entry", done
        return done

    def add_mqtt(self, port):
        other = {"set_client_cert": False, "set_ca_cert": "off"}
        self.add_integration("mqtt", broker="127.0.0.1", port=port, other_settings=other)

    def record_past(self, rows):
        """Put (entity id, state, time) rows into the recorder's database."""
        with closing(sqlite3.connect(self.folder / "home-assistant_v2.db")) as db, db:
            query = "SELECT entity_id, metadata_id FROM states_meta"
            wait_until(lambda: dict(db.execute(query)).keys() >= {entity_id for entity_id, _, _ in rows})
            ids = dict(db.execute(query))
            db.executemany(
                "INSERT INTO states (metadata_id, state, last_updated_ts, origin_idx) VALUES (?, ?, ?, 0)",
                [(ids[entity_id], state, ts) for entity_id, state, ts in rows],
            )
        # A purge makes the recorder look again for its oldest state.
        self.request("/api/services/recorder/purge", {"keep_days": 30})
        entity_id, _, ts = rows[0]
        day = {"start_time": iso(ts - 1), "end_time": iso(ts + 1), "entity_ids": [entity_id]}
        wait_until(lambda: self.command("history/history_during_period", **day))

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()


class CompanionApp:
    """Registers through the `mobile_app` integration, and sends to its webhook."""

    def __init__(self, home_assistant, name, manufacturer, model, push_url=None):
        self._home_assistant = home_assistant
        self._kinds = {}
        app = {"app_id": "test", "app_name": "Test", "app_version": "1", "supports_encryption": False}
        device = {"device_id": name, "device_name": name, "manufacturer": manufacturer, "model": model}
        device["os_name"] = "iOS" if manufacturer == "Apple" else "Android"
        if push_url:
            app["app_data"] = {"push_url": push_url, "push_token": "test"}
        self._webhook = home_assistant.request(
            "/api/mobile_app/registrations", app | device | {"os_version": "1"}
        )["webhook_id"]

    def send(self, kind, data):
        return self._home_assistant.request(f"/api/webhook/{self._webhook}", {"type": kind, "data": data})

    def add(self, unique_id, name, state, disabled=False, **more):
        self._kinds[unique_id] = "binary_sensor" if isinstance(state, bool) else "sensor"
        sensor = {"unique_id": unique_id, "type": self._kinds[unique_id], "name": name, "state": state}
        self.send("register_sensor", sensor | {"disabled": disabled} | more)

    def set(self, **states):
        updates = [
            {"unique_id": key, "type": self._kinds[key], "state": state} for key, state in states.items()
        ]
        assert all(result["success"] for result in self.send("update_sensor_states", updates).values())

    def move(self, home):
        self.send("update_location", {"gps": [52.0 if home else 53.0, 5.0], "gps_accuracy": 10})

    def answer(self, **data):
        self.send("fire_event", {"event_type": "mobile_app_notification_action", "event_data": data})
