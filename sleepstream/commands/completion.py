"""`sleepstream completion`: the script that lets a shell complete commands and flags."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh", "fish"))
    parser.epilog = 'For bash, add this line to ~/.bashrc: eval "$(sleepstream completion bash)"'


def run(args: argparse.Namespace) -> int:
    from argcomplete.shell_integration import shellcode

    print(shellcode(["sleepstream"], shell=args.shell))
    return 0
