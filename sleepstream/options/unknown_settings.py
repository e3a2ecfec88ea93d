"""Finding the variables and keys that no command reads, which are most likely misspelt."""

import argparse
import os
from collections.abc import Callable, Collection, Iterator
from functools import cache

from sleepstream.options.parser import did_you_mean, options_of
from sleepstream.options.settings import FILE_VARIABLE, PREFIX, read_file, setting_name


def unknown_settings(
    commands: Collection[str], parser_of: Callable[[str], argparse.ArgumentParser]
) -> Iterator[str]:
    """A warning for each. Commands are loaded in order, and only until one knows the name."""

    @cache
    def names(command: str) -> set[str]:
        return set(map(setting_name, options_of(parser_of(command))))

    def unread(name: str, by: Collection[str]) -> set[str]:
        """The names that could have been meant; none if this one is read."""
        return set() if any(name in names(one) for one in by) else set().union(*map(names, by))

    for variable in sorted(os.environ):
        if variable.startswith(PREFIX) and variable != FILE_VARIABLE:
            name = variable.removeprefix(PREFIX)
            if known := unread(name.lower() if name.isupper() else "", commands):
                nearest = did_you_mean(name.upper(), [*map(str.upper, known), "CONFIG"], PREFIX)
                yield f"{variable} is ignored: no command reads it{nearest}"

    path, content = read_file()
    for key, value in content.items():
        if not isinstance(value, dict):
            if known := unread(key.replace("-", "_"), commands):
                yield f"{key} in {path} is ignored: no command reads it{_nearest_key(key, known)}"
        elif key not in commands:
            yield f"[{key}] in {path} is ignored: it is not a command{did_you_mean(key, commands)}"
        else:
            for inner in value:
                if known := unread(inner.replace("-", "_"), [key]):
                    yield f"{inner} under [{key}] in {path} is ignored{_nearest_key(inner, known)}"


def _nearest_key(key: str, known: set[str]) -> str:
    return did_you_mean(key.lower().replace("_", "-"), (name.replace("_", "-") for name in known))
