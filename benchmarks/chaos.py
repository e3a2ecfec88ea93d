"""`make chaos`: many faults, checked against a replay in one process. Exits 1 on any difference."""

import argparse
import random
import tempfile
from statistics import median

from streams.kafka.settings import KafkaSettings
from tests.support.chaos import FAULTS, Chaos
from tests.support.kafka import Broker


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=50)
    parser.add_argument("--people", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--speed", type=float, default=300, help="simulated seconds in one real second")
    args = parser.parse_args()
    mix = (*FAULTS, "kill")
    faults = [mix[number % len(mix)] for number in range(args.faults)]
    random.Random(args.seed).shuffle(faults)
    with tempfile.TemporaryDirectory() as folder:
        broker = Broker(folder)
        try:
            settings = KafkaSettings(broker.start().address, partitions=8)
            chaos = Chaos(broker, settings, args.people, args.seed, args.speed)
            result = chaos.run(faults, lambda fault, seconds: print(f"{fault}: {seconds:.1f} s", flush=True))
        finally:
            broker.stop()
    print("\nSeconds from the fault until every partition has output again:")
    for fault, seconds in sorted(chaos.recovery_s.items()):
        print(f"  {fault:15}{len(seconds):3} times, median {median(seconds):.1f}, most {max(seconds):.1f}")
    print(f"{args.faults + 1} faults, {args.people} people, {result.events:,} events")
    for kind, expected in sorted(result.expected.items()):
        print(f"  {kind:8}{expected:8,} expected, {result.lost[kind]} lost, {result.wrong[kind]} wrong")
    print(f"  {result.out_of_order} people out of order, {result.misdelivered} with records misdelivered")
    return 0 if result.clean else 1


if __name__ == "__main__":
    raise SystemExit(main())
