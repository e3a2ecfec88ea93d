"""The files in deploy/, against their schemas and their own tools."""

import argparse
import importlib
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from streams.kafka.settings import DEFAULT_PARTITIONS, KafkaSettings
from tests.deploy.compose import DEPLOY, DOCKERFILE, services
from tests.support import require

COMPOSE_FILES = ["home.yml", "stack.yml"]
KUBERNETES = DEPLOY / "kubernetes"
UNIT = (DEPLOY / "systemd" / "sleepstream.service").read_text()


def passes(tool, *args):
    found = shutil.which(tool, path=Path(sys.executable).parent) or shutil.which(tool)
    command = [require(found, f"install {tool}; .ci/run shows how"), *map(str, args)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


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


def test_the_compose_files_fit_the_specification():
    files = [DEPLOY / "compose" / name for name in COMPOSE_FILES]
    passes("check-jsonschema", "--builtin-schema", "vendor.compose-spec", *files)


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


def test_the_manifests_fit_the_kubernetes_schemas():
    (kustomization,) = manifests("kustomization.yaml")
    assert set(kustomization["resources"]) == {path.name for path in KUBERNETES.glob("*.yml")}
    built_in = [KUBERNETES / name for name in kustomization["resources"] if name != "scaling.yml"]
    assert passes("kubernetes-validate", "--strict", *built_in).count("passed") == 4


@pytest.mark.parametrize("name", ["worker.yml", "gateway.yml"])
def test_a_pod_listens_where_it_is_probed(name):
    (container,) = manifests(name)[0]["spec"]["template"]["spec"]["containers"]
    assert container["ports"] == [{"name": "http", "containerPort": parsed(*container["args"]).port}]


def test_scaling_watches_the_workers_own_group():
    (scaled,), (settings,) = manifests("scaling.yml"), manifests("settings.yml")
    kafka, watched = (
        KafkaSettings(settings["data"]["SLEEPSTREAM_BROKER"]),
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
