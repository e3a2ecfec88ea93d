"""The full stack's Compose file, run directly with real Kafka and Prometheus, through an outage."""

import json
import re
import shutil
import time
from contextlib import ExitStack
from urllib.parse import urlencode

import pytest
import yaml

from tests.deploy.compose import DEPLOY, ask, container, is_healthy, relocate, running, services, status_of
from tests.support import CLI, free_port, require, run_cli, wait_until
from tests.support.kafka import Broker, require_java

STACK = services("stack.yml")
PEOPLE = 6


@pytest.fixture
def broker(tmp_path):
    require_java()
    broker = Broker(tmp_path)
    moves = {"0.0.0.0:9092": broker.address, "kafka:9092": broker.address}
    moves |= {
        "localhost:9093": f"127.0.0.1:{broker.controller_port}",
        "/var/lib/kafka/data": tmp_path / "log",
    }
    for key, value in STACK["kafka"]["environment"].items():
        broker.properties[key.removeprefix("KAFKA_").lower().replace("_", ".")] = relocate(value, moves)
    yield broker.start()
    broker.stop()


class Prometheus:
    """With our configuration and rules, but given its targets, and quicker to scrape and to fire."""

    def __init__(self, folder, ports):
        require(shutil.which("prometheus"), "install Prometheus: apt-get install prometheus")
        self.port = free_port()
        configuration = yaml.safe_load((DEPLOY / "prometheus" / "prometheus.yml").read_text())
        configuration["global"] = {"scrape_interval": "2s", "evaluation_interval": "1s"}
        for job in configuration["scrape_configs"]:
            (discovery,) = job.pop("dns_sd_configs")
            (service,) = discovery["names"]
            assert str(discovery["port"]) == STACK[service]["environment"].get("SLEEPSTREAM_PORT", "8470")
            job["static_configs"] = [{"targets": [f"127.0.0.1:{ports[service]}"]}]
        folder.mkdir()
        (folder / "prometheus.yml").write_text(yaml.safe_dump(configuration))
        rules = (DEPLOY / "prometheus" / "alerts.yml").read_text()
        (folder / "alerts.yml").write_text(rules.replace("for: 1m", "for: 2s"))
        moves = {"/etc/prometheus": folder, "=/prometheus": f"={folder}/data"}
        moves["0.0.0.0:9090"] = f"127.0.0.1:{self.port}"
        self.command = ["prometheus", *(relocate(word, moves) for word in STACK["prometheus"]["command"])]

    def query(self, expression):
        status, body = ask(self.port, f"/api/v1/query?{urlencode({'query': expression})}")
        assert status == 200, body
        return [(one["metric"], float(one["value"][1])) for one in json.loads(body)["data"]["result"]]

    def lag(self):
        rows = self.query("max by (topic, partition) (kafka_consumergroup_lag)")
        return {(labels["topic"], int(labels["partition"])): value for labels, value in rows}

    def firing(self):
        return {labels["alertname"] for labels, _ in self.query('ALERTS{alertstate="firing"}')}

    def dashboard_queries_without_data(self):
        panels = json.loads((DEPLOY / "grafana" / "sleepstream.json").read_text())["panels"]
        queries = [target["expr"] for panel in panels for target in panel["targets"]]
        variables = {"$group": ".*", "$__rate_interval": "5m"}
        # NaN is not data, and is not at least 0.
        return [q for q in queries if not any(value >= 0 for _, value in self.query(relocate(q, variables)))]


def by_partition(rows):
    return {(row["topic"], row["partition"]): row["records"] for row in rows}


def lag_command(broker):
    done = run_cli("lag", "--broker", broker.address, "--json")
    return done.returncode, by_partition(map(json.loads, done.stdout.splitlines()))


def kafkas_own_lag(broker):
    described = broker.tool("consumer-groups", "--describe", "--group", "sleepstream")
    rows = re.findall(r"^sleepstream +(\S+) +(\d+) +\d+ +\d+ +(\d+)", described, re.MULTILINE)
    return {(topic, int(partition)): int(lag) for topic, partition, lag in rows}


def assert_between(earlier, lag, later):
    """The gateway's heartbeats add to the lag between any two looks."""
    assert earlier.keys() == lag.keys() and all(earlier[key] <= lag[key] <= later[key] for key in lag)


def test_an_outage_shows_everywhere_fires_the_alert_and_drains(broker, tmp_path):
    ports, moves = {"gateway": free_port(), "worker": free_port()}, {"kafka:9092": broker.address}
    prometheus = Prometheus(tmp_path / "prometheus", ports)

    def start(name):
        return container(STACK[name], tmp_path / name, ports[name], moves)

    def page():
        return json.loads(ask(ports["gateway"], "/v1/pipeline")[1])

    def total(expression):
        return sum(value for _, value in prometheus.query(expression))

    def send_garbage():
        assert ask(ports["gateway"], "/v1/events", {"user": "ann", "sensor": "smell"})[0] == 400

    with ExitStack() as stack:
        stack.enter_context(running(prometheus.command, tmp_path / "prometheus"))
        stack.enter_context(start("gateway"))
        wait_until(lambda: status_of(prometheus.port, "/-/ready") == 200, 180)
        replay = [*CLI, "simulate", "--people", str(PEOPLE), "--days", "1", "--speed", "2000"]
        with start("worker"):
            wait_until(lambda: total('up{job="sleepstream-worker"}'), 180)
            replaying = stack.enter_context(
                running([*replay, "--broker", broker.address], tmp_path / "replay")
            )
            send_garbage()
            wait_until(lambda: total("sleepstream_windows_total") >= PEOPLE, 180)
        stopped_at = time.monotonic()

        early = sum(lag_command(broker)[1].values())
        assert replaying.wait(120) == 0
        lag = lag_command(broker)[1]
        assert sum(lag.values()) > early
        assert_between(lag, kafkas_own_lag(broker), lag_command(broker)[1])
        for view in (prometheus.lag, lambda: by_partition(page()["lag"]["rows"])):
            wait_until(lambda view=view: sum(view().values()) >= sum(lag.values()), 120)
            assert_between(lag, view(), lag_command(broker)[1])
        wait_until(lambda: prometheus.firing() >= {"SleepstreamPartitionStalled"}, 120)
        assert total("max(sleepstream_lag_seconds)") == pytest.approx(time.monotonic() - stopped_at, abs=20)
        assert lag_command(broker)[0] == 3
        assert "stalled" in {row["status"] for row in page()["lag"]["rows"]}
        assert len({sum(sample["lag"]["windowing"]) for sample in page()["history"]}) > 2

        with start("worker"):
            send_garbage()
            wait_until(lambda: {row["status"] for row in page()["lag"]["rows"]} == {"ok"}, 120)
            wait_until(lambda: not prometheus.firing() and total("sleepstream_people") == PEOPLE, 180)
            assert lag_command(broker)[0] == 0
            wait_until(lambda: not prometheus.dashboard_queries_without_data())
            assert not any('"ann"' in ask(port, "/metrics")[1] for port in ports.values())

            broker.stop()
            for port in ports.values():
                wait_until(lambda port=port: status_of(port, "/readyz") == 503, 180)
                assert status_of(port, "/healthz") == 200
            assert not is_healthy(ports["worker"])
            wait_until(lambda: prometheus.firing() == {"SleepstreamBrokerUnreachable"}, 180)
            assert prometheus.lag() == {} and page()["lag"]["error"]

            broker.start()
            wait_until(lambda: total("sleepstream_ready") == total("sleepstream_lag_up") == 2, 120)
