"""`make chaos`: many faults on three brokers, checked against a replay in one process.

Exits 1 on any difference. As root it runs in a network namespace of its own, where workers can be cut off.
SIGTERM ends the faults early, and goes on to the check.
"""

import argparse
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from statistics import median

from tests.support.chaos import FAULTS, Chaos
from tests.support.chaos.network import PrivateNetwork
from tests.support.kafka import KAFKA_SH, Cluster
from tests.support.kafka_audit import Audit

# The quick ones come more often.
MIX = (*FAULTS, "kill", "freeze", "freeze", "cut_off", "freeze_leader", *("kill_gateway",) * 6)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--faults", type=int, default=50)
    add("--only", nargs="+", choices=FAULTS, metavar="FAULT", help=f"of: {', '.join(FAULTS)}")
    add("--overlap", action="store_true", help="let faults of workers, brokers and gateways coincide")
    add("--people", type=int, default=48)
    add("--partitions", type=int, default=8)
    add("--seed", type=int, default=1)
    add("--speed", type=float, default=300, help="simulated seconds in one real second")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="a setting for every broker")
    add("--results", type=Path, metavar="FILE", help="also write each result here, as a line of JSON")
    return parser.parse_args()


def main() -> int:
    args = arguments()
    subprocess.run([KAFKA_SH, "install"], check=True)  # while there is still a way out
    mix, network = list(args.only or MIX), None
    try:
        network = PrivateNetwork()
    except OSError as error:
        print(f"No worker is cut off: {error}", file=sys.stderr)
        mix = [fault for fault in mix if fault != "cut_off"]
    random.Random(args.seed).shuffle(mix)
    recovery_s: defaultdict[str, list[float]] = defaultdict(list)
    with ExitStack() as stack:
        results = stack.enter_context(open(args.results or os.devnull, "w", buffering=1))
        shown = sys.stdout

        def report(fault: str, seconds: float) -> None:
            recovery_s[fault].append(seconds)
            load = os.getloadavg()[0]
            print(f"{fault}: {seconds:.1f} s, load {load:.1f}", file=shown, flush=True)
            print(json.dumps({"fault": fault, "seconds": round(seconds, 1), "load": load}), file=results)

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sleepstream-chaos-")))
        cluster = stack.enter_context(Cluster(folder, dict(each.split("=", 1) for each in args.set)))
        chaos = Chaos(cluster, folder, args.people, args.seed, args.speed, args.partitions, network)
        signal.signal(signal.SIGTERM, lambda *_: chaos.enough.set())
        with redirect_stdout(sys.stderr):  # the processes' logs
            result = chaos.run(mix[: args.faults], args.faults, report, args.overlap)
        print(json.dumps({"clean": result.clean, **vars(result)}), file=results)
    summarise(recovery_s, result, args.people)
    for log in (tracebacks := chaos.workers.tracebacks()):
        print(f"A worker logged a traceback:\n{log}")
    return 0 if result.clean and not tracebacks else 1


def summarise(recovery_s: dict[str, list[float]], result: Audit, people: int) -> None:
    print("\nSeconds from the fault until every partition has output, or a gateway takes events, again:")
    for fault, seconds in sorted(recovery_s.items()):
        print(f"  {fault:25}{len(seconds):3} times, median {median(seconds):.1f}, most {max(seconds):.1f}")
    print(f"{sum(map(len, recovery_s.values()))} faults, {people} people, {result.events:,} events")
    for kind, expected in sorted(result.expected.items()):
        print(f"  {kind:8}{expected:8,} expected, {result.lost[kind]} lost, {result.wrong[kind]} wrong")
    print(f"  {result.out_of_order} people out of order, {result.misdelivered} with events missing")


if __name__ == "__main__":
    raise SystemExit(main())
