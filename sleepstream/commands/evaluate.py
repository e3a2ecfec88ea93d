"""`sleepstream evaluate`: scores on people whom the model has not learned from."""

import argparse
from pathlib import Path

from sleepstream.options.pipeline import add_model_options, config_from
from sleepstream.printing import print_json, warn

_TITLES = {
    "accuracy": "accuracy",
    "balanced": "balanced accuracy",
    "f1": "F1 for sleep",
    "brier": "Brier score",
    "where_clock_wrong": "accuracy where the clock is wrong",
    "changes_a_day": "changes a day",
    "false_wakes_a_night": "false wakes a night",
    "false_sleeps_a_day": "false sleeps a day",
    "asleep_delay_min": "delay at falling asleep, min",
    "awake_delay_min": "delay at waking, min",
    "start_error_min": "error in sleep start, min",
    "end_error_min": "error in sleep end, min",
    "duration_error_min": "error in duration, min",
}
_PER_PERSON = {
    "accuracy": "accuracy",
    "balanced": "balanced",
    "f1": "F1",
    "changes_a_day": "changes",
    "start_error_min": "start±",
    "end_error_min": "end±",
    "duration_error_min": "length±",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Each person is scored with a prior fitted to the others, or with --prior if one is given."
    )
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="labelled recordings, or folders")
    parser.add_argument("--tz", metavar="ZONE", help="time zone of recordings that do not name one")
    parser.add_argument("--hindsight", action="store_true", help="score what night reports see, not live")
    parser.add_argument("--json", action="store_true", help="one JSON object a person and run")
    add_model_options(parser)


def run(args: argparse.Namespace) -> int:
    from dataclasses import replace

    from tqdm import tqdm

    from operators.detection.prior import shipped_json
    from simulators.evaluation.labelled import load_people
    from simulators.evaluation.leave_one_out import RUNS, evaluate
    from simulators.evaluation.scoring import mean_scores
    from simulators.readers import ReadOptions
    from simulators.studentlife import quality as studentlife

    config = config_from(args)
    if studentlife.is_studentlife(args.paths[0]):
        studentlife.evaluate(args.paths[0], args.json, config)
        return 0
    people = load_people(args.paths, config, ReadOptions(tz=args.tz))
    if len(people) == 1 and config.prior is None:
        warn("one person only, so the shipped prior is used; if it was trained on them, these scores flatter")
        config = replace(config, prior=shipped_json())
    scoring = evaluate(people, config, hindsight=args.hindsight)
    scored = tqdm(scoring, "scoring", len(people), unit="person", disable=None, leave=False)
    rows = [(person.name, runs) for person, runs in scored]
    means = {name: mean_scores([runs[name] for _, runs in rows]) for name in RUNS}
    if args.json:
        for user, runs in [*rows, (None, means)]:
            for name, scores in runs.items():
                print_json({"user": user, "model": args.model, "run": name} | scores)
        return 0
    width = max(len(user) for user, _ in [*rows, ("person", None)])
    print(f"{'person':<{width}}  {'':<11}", *(f"{title:>8}" for title in _PER_PERSON.values()))
    for user, runs in rows:
        for name, scores in runs.items():
            print(f"{user:<{width}}  {name:<11}", *(f"{_shown(key, scores[key]):>8}" for key in _PER_PERSON))
    heading = f"{args.model}{' in hindsight' if args.hindsight else ''}, mean of {len(rows)}"
    print(f"\n{heading:<34}", *(f"{name:>11}" for name in RUNS))
    for key, title in _TITLES.items():
        print(f"{title:<34}", *(f"{_shown(key, means[name][key]):>11}" for name in RUNS))
    return 0


def _shown(key: str, value: float | None) -> str:
    digits = 0 if key.endswith("_min") else 2 if "_a_" in key else 3
    return "-" if value is None else f"{value:.{digits}f}"
