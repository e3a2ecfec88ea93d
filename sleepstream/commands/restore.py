"""`sleepstream restore`: make a backup the data of a folder that no service is using."""

import argparse
from pathlib import Path

from operators.timestamps import iso
from sleepstream.options.data import add_folder_option, folder_from
from sleepstream.printing import print_json, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: sleepstream restore /mnt/usb/sleepstream.backup"
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="written by 'sleepstream backup'")
    add("--force", action="store_true", help="replace the folder's data, which is moved aside")
    add("--json", action="store_true", help="print one JSON object")
    add_folder_option(parser)


def run(args: argparse.Namespace) -> int:
    from streams.store.backup import restore

    folder = folder_from(args)
    backup, kept = restore(args.file.expanduser(), folder, force=args.force)
    if kept:
        warn(f"the data that was there is now in {kept}; delete it once all is well")
    if args.json:
        print_json({"data": str(folder), **backup.to_json(), "replaced": kept and str(kept)})
    else:
        print(f"Restored {backup} to {folder}{f', as of {iso(backup.made)}' if backup.made else ''}.")
    return 0
