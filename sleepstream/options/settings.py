"""Filling a command's options from SLEEPSTREAM_* variables and sleepstream.toml."""

import argparse
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from operators.errors import InputError
from sleepstream.options.parser import options_of

PREFIX = "SLEEPSTREAM_"
FILE_VARIABLE = "SLEEPSTREAM_CONFIG"

_SWITCH_WORDS = {"1": True, "true": True, "yes": True, "on": True}
_SWITCH_WORDS |= {"0": False, "false": False, "no": False, "off": False}


def parse_with_settings(
    parser: argparse.ArgumentParser, table: str, argv: Sequence[str]
) -> argparse.Namespace:
    """Parse flags. An option not given there takes its variable, else the file's value, else its default."""
    given = {word.partition("=")[0] for word in argv}
    path, content = read_file()
    section = content.get(table)
    content |= section if isinstance(section, dict) else {}
    file_settings = {key.replace("-", "_"): one for key, one in content.items() if type(one) is not dict}
    for action in options_of(parser):
        if given.intersection(action.option_strings):
            continue
        name = setting_name(action)
        variable = PREFIX + name.upper()
        if os.environ.get(variable):
            action.default = _convert(action, os.environ[variable], variable)
        elif name in file_settings:
            action.default = _convert(action, file_settings[name], f"{name} in {path}")
        else:
            continue
        action.required = False
    return parser.parse_args(argv)


def setting_name(action: argparse.Action) -> str:
    return max(action.option_strings, key=len).lstrip("-").replace("-", "_")


def read_file() -> tuple[Path, dict[str, Any]]:
    """The settings file and its content, which is empty if there is no such file."""
    named = os.environ.get(FILE_VARIABLE)
    path = Path(named or "sleepstream.toml")
    if not named and not path.exists():
        return path, {}
    try:
        return path, tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}; it must be TOML in UTF-8") from None


def _convert(action: argparse.Action, value: object, origin: str) -> object:
    if action.nargs == 0:
        switched_on = _SWITCH_WORDS.get(str(value).lower())
        if switched_on is None:
            raise InputError(f"{origin} must be true or false")
        return action.const if switched_on else action.default
    if isinstance(action, argparse._AppendAction) or action.nargs in ("*", "+"):
        values = value if isinstance(value, list) else str(value).split()
        return [_convert_one(action, one, origin) for one in values]
    return _convert_one(action, value, origin)


def _convert_one(action: argparse.Action, value: object, origin: str) -> object:
    # The value is left out of messages: it may be a password.
    try:
        converted = action.type(str(value)) if callable(action.type) else str(value)
    except (ValueError, argparse.ArgumentTypeError):
        raise InputError(f"{origin} is not a valid {action.option_strings[-1]}; see --help") from None
    if action.choices is not None and converted not in action.choices:
        raise InputError(f"{origin} must be one of {', '.join(map(str, action.choices))}")
    return converted
