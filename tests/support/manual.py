"""The commands that a page of the manual shows."""

import re
import shlex

from sleepstream.cli import command_parser

_BLOCK = re.compile(r"^ *```(?:sh|bash|console|shell)?\n(.*?)^ *```", re.DOTALL | re.MULTILINE)


def blocks(page):
    """The shell blocks, each as one text."""
    text = re.sub(
        r"^ *```(?!sh|bash|console|shell)\w+\n.*?^ *```", "", page.read_text("utf-8"), flags=re.S | re.M
    )
    return _BLOCK.findall(text)


def commands_in(page):
    """The arguments of each `sleepstream` command in a block, without pipes, redirections and comments."""
    for block in blocks(page):
        for line in block.replace("\\\n", " ").splitlines():
            if found := re.match(r"\s*(?:\$ )?(?:\w+=\S+ )*sleepstream ([a-z]+(?: .*)?)$", line):
                yield shlex.split(re.split(r" [|>&<]", found[1])[0], comments=True)


def parse(command):
    """Raises `InputError` if the command line would refuse it."""
    if "--help" not in command:
        return command_parser(command[0]).parse_args(command[1:])
    return command_parser(command[0])
