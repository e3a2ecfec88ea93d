"""`sleepstream train`: fits a prior for `--prior`. The shipped one is its output."""

import argparse
from pathlib import Path

import orjson

from operators.errors import InputError
from sleepstream.options.pipeline import add_model_options, config_from
from sleepstream.printing import warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "With --prior, what that file holds for other models is carried over."
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="labelled recordings, or folders")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: standard output")
    parser.add_argument("--tz", metavar="ZONE", help="time zone of recordings that do not name one")
    add_model_options(parser)


def run(args: argparse.Namespace) -> int:
    from operators.methods.general import fit_general
    from simulators.evaluation.labelled import load_people
    from simulators.evaluation.leave_one_out import trained_models
    from simulators.evaluation.training import examples_of, fit_prior
    from simulators.readers import ReadOptions
    from simulators.studentlife import quality as studentlife

    config = config_from(args)
    if studentlife.is_studentlife(args.paths[0]):
        studentlife.train(args.paths[0], args.output, config)
        return 0
    people = load_people(args.paths, config, ReadOptions(tz=args.tz))
    examples = [examples_of(person) for person in people]
    if {value for person in examples for value in person.asleep.tolist()} != {0, 1}:
        raise InputError(
            "training needs windows labelled asleep and windows labelled awake; add the other kind"
        )
    prior = (config.prior or {}) | fit_prior(examples).to_json()
    if config.model != "default":
        if general := fit_general(config.model, trained_models(people, config)):
            prior["methods"] = prior.get("methods", {}) | {config.model: general}
        else:
            warn(f"{config.model} has no general model to fit from these labels")
    content = orjson.dumps(prior, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)
    if args.output:
        args.output.write_bytes(content)
    else:
        print(content.decode(), end="")
    warn(f"fitted to {sum(len(person.asleep) for person in examples):,} windows of {len(people)} people")
    return 0
