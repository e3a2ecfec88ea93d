"""Ten thousand people with a month behind them: starting a worker on their checkpoints, and moving them."""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import orjson

from benchmarks.cluster import Sender, cpu_seconds, metric, running_broker, seed_people, wait_for
from benchmarks.figures import Figure, check, number
from benchmarks.people import MONTH_DAYS, feed, life
from benchmarks.plan import Plan
from benchmarks.workloads import name_of
from operators.pipeline import Pipeline
from streams.kafka.settings import KafkaSettings
from tests.support import run_cli
from tests.support.kafka import Worker, flags
from tests.support.released import released_python, unpack_release

PEOPLE = 10_000
_RELEASE = "0.1.0"
_SEED = """
from benchmarks.cluster import KafkaSettings, Plan, seed_people
seed_people(KafkaSettings({broker!r}, prefix="released"), {people}, "packed", {plan!r})
"""


def start(plan: Plan) -> list[Figure]:
    """Each release starts on checkpoints of its own making."""
    people = plan.people(PEOPLE)
    with running_broker() as broker, tempfile.TemporaryDirectory() as folder:
        release = unpack_release(_RELEASE, Path(folder))
        script = _SEED.format(broker=broker.address, people=people, plan=plan)
        seeding = subprocess.Popen(**released_python(release, "-c", script))
        seed_people(ours := KafkaSettings(broker.address), people, "packed", plan)
        check(seeding.wait() == 0, f"release {_RELEASE} could not write its checkpoints")
        theirs = KafkaSettings(broker.address, prefix="released")
        runs = [(_start(ours, people, None), _start(theirs, people, release)) for _ in range(plan.repeats)]
    figures = []
    for key, what, target in (
        ("ready", "Start to ready", 2),
        ("cpu", "The same, in CPU time", None),
        ("restored", "Start until everyone is in memory", None),
    ):
        ratios = [before[key] / now[key] for now, before in runs]
        detail = f"{number(runs[-1][0][key])} s against {number(runs[-1][1][key])}"
        title = f"{what}, with {people:,} people, against release {_RELEASE}"
        figures.append(Figure(key, title, ratios, "×", at_least=target, detail=detail))
    return figures


def _start(settings: KafkaSettings, people: int, release: Path | None) -> dict[str, float]:
    began = time.monotonic()
    with Worker(settings, release=release) as worker:
        times = {"ready": time.monotonic() - began, "cpu": cpu_seconds(worker.process.pid)}
        check(metric(worker, "sleepstream_people") == people, "the worker started without everyone")
        wait_for(lambda: not metric(worker, "sleepstream_people_restoring"), "everyone to be restored")
        times["restored"] = time.monotonic() - began
        worker.process.terminate()  # it leaves the group, so the next one does not wait for it
        worker.process.wait()
    return times


def migrate(plan: Plan) -> list[Figure]:
    """From 8 partitions to 32, with the week of changes and the month of nights that the topics keep."""
    people, model = plan.people(PEOPLE), name_of(0)
    pipeline = Pipeline()
    outputs = [out for day in life(model, plan.days(MONTH_DAYS), plan.seed) for out in feed(pipeline, day)]
    history = {
        "state": [orjson.dumps(out.record) for out in outputs if out.kind == "state"][-16:],
        "nights": [orjson.dumps(out.record) for out in outputs if out.kind == "nights"],
    }
    with running_broker() as broker:
        seed_people(settings := KafkaSettings(broker.address), people, "packed", plan)
        sender = Sender(broker.address)
        for kind, values in history.items():
            for user in map(name_of, range(people)):
                for value in values:
                    sender.send(settings.topic(kind), user, value.replace(model.encode(), user.encode()))
        sender.flush()
        began = time.monotonic()
        done = run_cli(
            "migrate", *flags(settings), "--to-prefix=new", "--partitions=32", "--json", timeout=900
        )
        seconds = time.monotonic() - began
    check(done.returncode == 0, done.stderr)
    moved, records = json.loads(done.stdout), people * sum(map(len, history.values()))
    check((moved["people"], sum(moved["records"].values())) == (people, records), "something was left behind")
    detail = f"and {records:,} changes and night reports"
    return [Figure("migrate", f"`migrate` of {people:,} people", [seconds], "s", under=60, detail=detail)]
