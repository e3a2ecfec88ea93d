"""The files in deploy/, against their schemas and their own tools."""

import argparse
import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from sleepstream import __version__
from streams.kafka.settings import DEFAULT_PARTITIONS, KafkaSettings
from tests.deploy.compose import DEPLOY, DOCKERFILE, SECRETS, services
from tests.support import require

COMPOSE_FILES = ["home.yml", "stack.yml"]
KUBERNETES = DEPLOY / "kubernetes"
UNIT = (DEPLOY / "systemd" / "sleepstream.service").read_text()


def passes(tool, *args, **options):
    cache = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"))
    folders = [Path(sys.executable).parent, cache / "sleepstream/deploy-tools/bin", os.environ["PATH"]]
    found = shutil.which(tool, path=os.pathsep.join(map(str, folders)))
    command = [require(found, f"install {tool}; .ci/run shows how"), *map(str, args)]
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def composed(*names):
    files = [word for name in names for word in ("--file", DEPLOY / "compose" / name)]
    return yaml.safe_load(passes("docker-compose", *files, "config", env=os.environ | SECRETS))["services"]


def parsed(command, *args):
    parser = argparse.ArgumentParser(allow_abbrev=False)
    importlib.import_module(f"sleepstream.commands.{command}").add_arguments(parser)
    return parser.parse_args(args)


def manifests(name):
    return list(yaml.safe_load_all((KUBERNETES / name).read_text()))


def test_prometheus_accepts_its_configuration_and_the_rules_pass_their_tests():
    passes("promtool", "check", "config", DEPLOY / "prometheus" / "prometheus.yml")
    passes("promtool", "test", "rules", DEPLOY / "prometheus" / "alerts.test.yml")


def test_every_alert_says_what_to_do_and_is_tested_and_documented():
    (group,) = yaml.safe_load((DEPLOY / "prometheus" / "alerts.yml").read_text())["groups"]
    for rule in group["rules"]:
        assert rule["annotations"]["action"]
        assert rule["alert"] in (DEPLOY / "prometheus" / "alerts.test.yml").read_text()
        assert rule["alert"] in (DEPLOY.parent / "docs" / "monitoring.md").read_text()


def test_the_image_passes_hadolint_and_is_not_root():
    passes("hadolint", DEPLOY / "Dockerfile")
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[-1]) > 0


def test_the_image_installs_the_pinned_versions():
    assert "--constraint constraints.txt" in DOCKERFILE
    assert "!constraints.txt" in (DEPLOY / "Dockerfile.dockerignore").read_text().split()


@pytest.mark.parametrize("name", COMPOSE_FILES)
def test_compose_accepts_its_file(name):
    assert composed(name).keys() == services(name).keys()


def test_the_compose_cluster_has_three_nodes_with_the_settings_that_were_tested():
    lines = (DEPLOY / "kafka" / "cluster.properties").read_text().splitlines()
    settings = dict(line.split("=") for line in lines if line and not line.startswith("#"))
    wanted = {f"KAFKA_{key.upper().replace('.', '_')}": value for key, value in settings.items()}
    stack = composed("stack.yml", "cluster.yml")
    brokers = KafkaSettings(stack["worker"]["environment"]["SLEEPSTREAM_BROKER"]).servers
    assert len(brokers) == 3
    for number, address in enumerate(brokers, 1):
        node = stack[name := address.partition(":")[0]]
        own = {"KAFKA_NODE_ID": str(number), "KAFKA_ADVERTISED_LISTENERS": f"PLAINTEXT://{address}"}
        assert node["environment"].items() >= (wanted | own).items()
        assert [volume["source"] for volume in node["volumes"]] == [name] and "ports" not in node


@pytest.mark.parametrize("name", COMPOSE_FILES)
def test_compose_has_no_default_password_and_opens_nothing_to_the_network(name):
    for service in yaml.safe_load((DEPLOY / "compose" / name).read_text())["services"].values():
        for key, value in service.get("environment", {}).items():
            if re.search("PASSWORD|TOKEN", key):
                assert re.fullmatch(r"\$\{\w+:(\?.+|-)\}", value), key
    for service_name, service in services(name).items():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        assert service_name != "kafka" or "ports" not in service
        sources = [volume.partition(":")[0] for volume in service.get("volumes", [])]
        assert all((DEPLOY / "compose" / source).exists() for source in sources if source.startswith("."))


def test_kubectl_builds_the_manifests_and_they_fit_the_schemas(tmp_path):
    (kustomization,) = manifests("kustomization.yaml")
    assert set(kustomization["resources"]) == {path.name for path in KUBERNETES.glob("*.yml")}
    built = list(yaml.safe_load_all(passes("kubectl", "kustomize", KUBERNETES)))
    assert {one["metadata"]["namespace"] for one in built} == {"sleepstream"}
    pods = [one["spec"]["template"]["spec"] for one in built if one["kind"] == "Deployment"]
    assert [pod["containers"][0]["image"].partition(":")[2] for pod in pods] == [__version__] * 2
    built_in = [one for one in built if one["kind"] != "ScaledObject"]
    (tmp_path / "built.yml").write_text(yaml.safe_dump_all(built_in))
    assert passes("kubernetes-validate", "--strict", tmp_path / "built.yml").count("passed") == len(built_in)


@pytest.mark.parametrize("name", ["worker.yml", "gateway.yml"])
def test_a_pod_listens_where_it_is_probed(name):
    (container,) = manifests(name)[0]["spec"]["template"]["spec"]["containers"]
    assert container["ports"] == [{"name": "http", "containerPort": parsed(*container["args"]).port}]


def test_scaling_watches_the_workers_own_group():
    (scaled,), (settings,) = manifests("scaling.yml"), manifests("settings.yml")
    kafka, watched = (
        KafkaSettings(settings["data"]["SLEEPSTREAM_BROKER"], settings["data"]["SLEEPSTREAM_PREFIX"]),
        scaled["spec"]["triggers"][0]["metadata"],
    )
    assert (watched["bootstrapServers"], watched["consumerGroup"]) == (kafka.broker, kafka.group)
    assert (watched["topic"], scaled["spec"]["maxReplicaCount"]) == (
        kafka.topic("sensors"),
        DEFAULT_PARTITIONS,
    )


def test_systemd_accepts_the_unit(tmp_path):
    program, *args = shlex.split(re.search("^ExecStart=(.*)", UNIT, re.MULTILINE)[1])
    assert parsed(*args).data == Path("/var/lib", re.search("^StateDirectory=(.*)", UNIT, re.MULTILINE)[1])
    unit = tmp_path / "sleepstream.service"
    unit.write_text(UNIT.replace(program, sys.executable))
    # An unknown key is only a warning, which names the file.
    assert unit.name not in passes("systemd-analyze", "verify", unit)
