"""The guides' commands, run as they are written. Installing is left to `.ci/run` and the wheel's test."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support import ROOT, free_port, require, wait_until
from tests.support.manual import blocks


def shell(script, home, **variables):
    """Arguments for `subprocess` that run a script as a reader would, in a home of its own."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"HOME": str(home), "XDG_DATA_HOME": "", "PATH": path, "no_proxy": "*"} | variables
    return {"args": ["bash", "-euo", "pipefail", "-c", script], "cwd": home, "env": env, "text": True}


def run(script, home, **variables):
    done = subprocess.run(**shell(script, home, **variables), capture_output=True, check=False, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_guide_to_the_service(tmp_path):
    require(run("command -v curl || true", tmp_path), "install curl: apt-get install curl")
    port, log = str(free_port()), tmp_path / "serve.log"
    _, serve, *steps = blocks(ROOT / "docs" / "guide-service.md")
    # The reader is told to expect a problem from the doctor. The test keeps to loopback.
    steps = [re.sub(r"(?s)^\$ (.*?)\n.*", r"\1 || test $? = 1\n", step) for step in steps]
    serve = "exec " + serve.replace("0.0.0.0", "127.0.0.1")
    with (
        log.open("w") as output,
        subprocess.Popen(**shell(serve, tmp_path, SLEEPSTREAM_PORT=port), stderr=output) as service,
    ):
        try:
            wait_until(lambda: "#claim=" in log.read_text() or service.poll() is not None, 120)
            printed = run("".join(steps).replace("8470", port), tmp_path)
        finally:
            service.terminate()
    assert re.search(r'"user":"ann".*"state":"(asleep|awake)"', printed)
    shown = re.search(r"problem sam: .*", (ROOT / "docs" / "guide-service.md").read_text(encoding="utf-8"))
    assert shown[0] in printed
    assert (tmp_path / "sleepstream.backup").exists()


def test_the_guide_for_contributors(tmp_path):
    page = ROOT / "docs" / "contributing.md"
    (tmp_path / "tests" / "operators").mkdir(parents=True)
    first_test = re.search(r"(?s)```python\n(.*?)```", page.read_text(encoding="utf-8"))[1]
    (tmp_path / "tests" / "operators" / "test_first.py").write_text(first_test)
    printed = run("".join(blocks(page)[1:]), tmp_path)
    assert "asleep" in printed
    assert '"features":{' in printed
    assert "1 passed" in printed
