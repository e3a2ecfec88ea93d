"""`sleepstream demo`: a simulated household through the pipeline, and in a terminal its page."""

import argparse
import os
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from operators.clock import DEFAULT_ZONE, zone_info
from operators.errors import InputError
from sleepstream.options.kafka import add_kafka_options, kafka_from
from sleepstream.printing import print_json
from streams.http.addresses import check_port

_FIXED_END = 1741629600.0  # 10 March 2025, 18:00 UTC: without the page, every run prints the same


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print every state change and night, and end")
    parser.add_argument("--no-page", action="store_true", help="print and end, even in a terminal")
    parser.add_argument("--port", type=int, help="serve the page on this port, even outside a terminal")
    add_kafka_options(parser)


def run(args: argparse.Namespace) -> int:
    check_port(args.port or 0)
    with_page = (sys.stdout.isatty() or args.port is not None) and not (args.json or args.no_page)
    with ExitStack() as stack:
        kafka = worker = None
        if args.broker:
            from sleepstream.demo.on_kafka import private_worker, through_kafka

            kafka, worker = stack.enter_context(private_worker(kafka_from(args)))
        # Only now, so that a wrong address is reported before the slow imports.
        from sleepstream.demo.household import Household

        household = (
            Household(time.time(), _local_zone()) if with_page else Household(_FIXED_END, DEFAULT_ZONE)
        )
        outputs = through_kafka(household, kafka, worker) if kafka and worker else household.in_process()
        if args.json:
            for output in household.in_order(outputs):
                print_json(output.record)
            return 0
        print(household.story(outputs), flush=True)
        if with_page:
            from sleepstream.demo.page import show_page

            folder = Path(stack.enter_context(TemporaryDirectory(prefix="sleepstream-")))
            show_page(household, folder, kafka, args.port or 0)
    return 0


def _local_zone() -> str:
    for name in (os.environ.get("TZ", ""), os.path.realpath("/etc/localtime")):
        try:
            return zone_info(name.lstrip(":").rpartition("zoneinfo/")[2]).key
        except InputError:
            continue
    return DEFAULT_ZONE
