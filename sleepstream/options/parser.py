"""An argument parser whose errors are one line, suggest what was meant, and never repeat a secret."""

import argparse
import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, NoReturn

from operators.errors import InputError

_FLAG = re.compile(r"--?[a-z][a-z-]{0,30}")
_LONG_VALUE = re.compile(r"'[^'\s]{16,}'")


class Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.allow_abbrev = False  # or a new flag could break a script that shortens an old one

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{_LONG_VALUE.sub('(hidden)', message)}; see '{self.prog} --help'")

    def parse_args(self, args: Iterable[str] | None = None, namespace: Any = None) -> Any:
        parsed, extra = self.parse_known_args(args, namespace)
        # Only flags are named: the words around them may be a token or a password.
        for flag in filter(_FLAG.fullmatch, (word.partition("=")[0] for word in extra)):
            known = [name for action in options_of(self) for name in action.option_strings]
            self.error(f"{flag} is not an option here{did_you_mean(flag, set(known) - {flag})}")
        if extra:
            self.error(f"{len(extra)} too many arguments; put quotes around a value that has spaces")
        return parsed

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            choices = list(map(str, action.choices))
            hint = did_you_mean(str(value), choices) or f" (choose from {', '.join(choices)})"
            name = "/".join(action.option_strings) or action.dest
            self.error(f"there is no {name} {str(value)!r}{hint}")


def did_you_mean(word: str, known: Iterable[str], prefix: str = "") -> str:
    """
    >>> did_you_mean("sevre", ["serve", "replay"]), did_you_mean("nap", ["serve", "replay"])
    (' (did you mean serve?)', '')
    """
    nearest = get_close_matches(word, sorted(known), n=1, cutoff=0.7)
    return f" (did you mean {prefix}{nearest[0]}?)" if nearest else ""


def options_of(parser: argparse.ArgumentParser) -> Iterator[argparse.Action]:
    """A parser's options, and those of its subcommands."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subparser in action.choices.values():
                yield from options_of(subparser)
        elif action.option_strings and action.dest != "help":
            yield action
