"""`sleepstream backup`: a data folder as one verified file, also while the service runs."""

import argparse
from pathlib import Path

from sleepstream.options.data import add_folder_option, folder_from
from sleepstream.printing import print_json, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: sleepstream backup /mnt/usb/sleepstream.backup"
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="where to write it; replaces an earlier backup"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_folder_option(parser)


def run(args: argparse.Namespace) -> int:
    from streams.store.backup import back_up

    file = args.file.expanduser()
    backup = back_up(folder_from(args), file)
    if backup.of_a_gateway:
        warn(
            "this is a gateway's folder, so what was learned about each person is on Kafka, not in the backup"
        )
    if args.json:
        print_json({"file": str(file), **backup.to_json()})
    else:
        print(f"Backed up {backup} to {file}, and verified it.")
    return 0
