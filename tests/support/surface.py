"""Prints what a program may rely on, in whichever release is on the path: names, arguments and flags."""

import argparse
import importlib
import inspect
import json

from sleepstream.cli import COMMANDS

MODULES = ["sleepstream", "simulators.sleepers"] + [
    f"operators.{name}"
    for name in ("pipeline", "events", "hmm", "model", "methods", "config", "outputs", "errors")
]


def arguments(name, function):
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return
    for place, parameter in enumerate(parameters):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {parameter.name} in place {place}"
        yield f"{name} takes {parameter.name}"
        if parameter.default is not parameter.empty:
            yield f"{name} can do without {parameter.name}"


def required(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 0
    return sum(
        one.default is one.empty and one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
        for one in parameters
    )


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).split(".")[0] in ("operators", "simulators", "sleepstream")


def describe(name, thing):
    yield name
    if is_ours(thing) and callable(thing):
        yield from arguments(name, thing)
        yield from (f"{name} needs at most {count} arguments" for count in range(required(thing), 30))
    if is_ours(thing) and inspect.isclass(thing):
        for member, value in inspect.getmembers(thing):
            if not member.startswith("_"):
                yield from describe(f"{name}.{member}", None if inspect.isclass(value) else value)


def flags(name, parser):
    yield name
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, subparser in action.choices.items():
                yield from flags(f"{name} {word}", subparser)
        else:
            for flag in action.option_strings or [action.dest]:
                yield f"{name} {flag}"
                yield from (f"{name} {flag} {choice}" for choice in action.choices or ())


def surface():
    for module in MODULES:
        for name, thing in vars(importlib.import_module(module)).items():
            if not name.startswith("_") and not inspect.ismodule(thing):
                yield from describe(f"{module}.{name}", thing)
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"sleepstream.commands.{command}").add_arguments(parser)
        yield from flags(f"sleepstream {command}", parser)


if __name__ == "__main__":
    print(json.dumps(sorted(surface())))
