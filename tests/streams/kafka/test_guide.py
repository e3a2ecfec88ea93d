"""docs/guide-kafka.md, as a reader would type it."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.support import ROOT, free_port
from tests.support.manual import blocks


def test_the_guide_goes_from_nothing_to_a_state(kafka, tmp_path):
    install, start_kafka, *steps = blocks(ROOT / "docs" / "guide-kafka.md")
    assert "pip install" in install and (ROOT / start_kafka.split()[0]).exists()
    script = "\n".join(steps)
    for usual, here in {"127.0.0.1:9092": kafka.broker, "8470": free_port(), "8471": free_port()}.items():
        script = script.replace(f" {usual} ", f" {here} ").replace(f":{usual}/", f":{here}/")
        script = script.replace(f"={usual}\n", f"={here}\n")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    env = os.environ | {"PATH": path, "SLEEPSTREAM_PREFIX": kafka.prefix}
    options = {"cwd": tmp_path, "env": env, "text": True, "stdout": subprocess.PIPE, "process_group": 0}
    with subprocess.Popen(["bash", "-ec", script], **options) as shell:
        try:
            shown = shell.communicate(timeout=600)[0]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
    assert shell.returncode == 0, shown
    assert "ok: group" in shown and '"accepted":1' in shown
    assert '"user":"zoe"' in shown.splitlines()[-1] and '"state":"asleep"' in shown.splitlines()[-1]
    assert any(" asleep " in line for line in shown.splitlines())
