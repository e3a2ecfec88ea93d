"""The `sleepstream` command. Only the chosen command's module is imported, so that help is quick."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from operators.errors import InputError
from sleepstream import __version__
from sleepstream.options.settings import parse_with_settings

COMMANDS = {
    "demo": "run a simulated household through the pipeline",
    "replay": "replay recordings, here or into a running system",
    "simulate": "make seeded events for simulated sleepers",
    "serve": "run the live service: HTTP in, MQTT and the page out",
    "worker": "run one Kafka worker",
    "watch": "follow state changes on Kafka",
    "lag": "show Kafka consumer lag",
    "user": "add, list, export or delete people",
    "label": "correct a night, or rate it",
    "report": "show a night or a week",
    "backup": "copy a data folder to one file, also while it is in use",
    "restore": "put a backup into a data folder",
    "evaluate": "score a model on labelled recordings",
    "compare": "score every model side by side",
    "train": "fit a prior on labelled recordings",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def _run(argv: Sequence[str]) -> int:
    parser = _Parser(
        prog="sleepstream",
        description="Tells a smart home, live, whether each person in it is asleep.",
        epilog="Settings come from flags, then SLEEPSTREAM_* variables, then sleepstream.toml.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sleepstream {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    parsers = {
        name: commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for name, summary in COMMANDS.items()
    }
    if not argv or argv[0] not in COMMANDS:
        parser.parse_args(argv)
        parser.print_help()
        return 0
    module = importlib.import_module(f"sleepstream.commands.{argv[0]}")
    module.add_arguments(parsers[argv[0]])
    return int(module.run(parse_with_settings(parsers[argv[0]], argv[0], argv[1:])))


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices here are tiny, so BLAS threads would only take memory and spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        status = _run(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has all it wants. Keep the flush at exit from failing again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError) as error:
        print("sleepstream:", " ".join(str(error).splitlines()), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return status
