"""Fuzz each parser for a bounded time. A find is saved as a test, which fails until it is mended."""

import argparse
import subprocess
import sys
from pathlib import Path

import atheris  # type: ignore[import-not-found]

ROOT = Path(__file__).parents[1]
FINDS = ROOT / "tests" / "fuzz" / "finds"
CORPUS = ROOT / "build" / "fuzz"
LONGEST_INPUT_S = 30


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m fuzz", description=__doc__)
    parser.add_argument("target", nargs="?", help="a function of fuzz/targets.py (default: each in turn)")
    parser.add_argument("--seconds", type=int, default=60, help="for each target (default: %(default)s)")
    args = parser.parse_args()
    with atheris.instrument_imports(include=["operators", "streams", "simulators", "sleepstream"]):
        from fuzz.targets import TARGETS
    if args.target is None:
        # libFuzzer ends its process, so each target gets its own.
        command = [sys.executable, "-m", "fuzz", f"--seconds={args.seconds}"]
        failed = [name for name in TARGETS if subprocess.call([*command, name], cwd=ROOT)]
        print(f"Finds in {', '.join(failed)}: see {FINDS}" if failed else "No finds.")
        return int(bool(failed))
    if args.target not in TARGETS:
        parser.error(f"choose a target from {', '.join(TARGETS)}")
    atheris.Setup(
        [parser.prog, *_prepare(args.target), f"-max_total_time={args.seconds}"], TARGETS[args.target]
    )
    atheris.Fuzz()
    return 0


def _prepare(target: str) -> list[str]:
    """Write the seeds and the words, and give libFuzzer's arguments. The corpus grows from run to run."""
    from fuzz.seeds import SEEDS, WORDS

    corpus, words = CORPUS / target, CORPUS / f"{target}.words"
    for folder in (corpus, FINDS):
        folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(SEEDS[target]):
        (corpus / f"seed-{number}").write_text(seed, encoding="utf-8")
    escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in WORDS)
    words.write_text("".join(f'"{word}"\n' for word in escaped))
    return [
        str(corpus),
        f"-dict={words}",
        f"-artifact_prefix={FINDS / target}-",
        f"-timeout={LONGEST_INPUT_S}",
        "-verbosity=0",
        "-print_final_stats=1",
    ]


if __name__ == "__main__":
    sys.exit(main())
