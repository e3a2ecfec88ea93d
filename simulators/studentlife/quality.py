"""Scoring and training sleep quality on StudentLife, through the real pipeline."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import orjson
from tqdm import tqdm

from operators.clock import closing_tick
from operators.config import Config
from operators.detection.prior import shipped_json
from operators.errors import InputError
from operators.nights import quality, sleeper
from operators.pipeline import Pipeline
from operators.types import Floats, Json
from simulators.studentlife.data import FILES, Student, read_students

_PENALTY = 30.0
_FEWEST_PEOPLE = 10
_TITLES = {
    "night": "Good or poor night, before it is rated ({cases} nights of {people} people, {poor} poor)",
    "sleeper": "Good or poor sleeper, leaving one person out ({people} people, {poor} poor)",
}
_GUESSERS = {"model": "model", "majority": "majority guess", "own_majority": "own majority so far"}


@dataclass
class Outcome:
    """One student's run. A night is its estimate, that person's majority so far, and its rating."""

    nights: list[tuple[bool, bool, bool]] = field(default_factory=list)
    summary: Floats | None = None
    poor_sleeper: bool | None = None


def is_studentlife(path: Path) -> bool:
    return all((path / name).is_file() for name in FILES)


def run_student(user: str, student: Student, config: Config) -> Outcome:
    """Each night is scored by the `quality` that its report held before its rating was given."""
    pipeline, outcome = Pipeline(config), Outcome(poor_sleeper=student.poor_sleeper)
    estimates: dict[str, str | None] = {}
    earlier: list[bool] = []
    for event in [*student.events, closing_tick(user, student.events[-1]["ts"])]:
        items = [event]
        if event["sensor"] == "rating":
            # A live service would have sent ticks until now.
            items.insert(0, {"user": user, "sensor": "tick", "ts": event["ts"]})
        for kind, _, report in pipeline.feed_items(items, event["ts"]):
            if kind != "nights" or report is None:
                continue
            if report["rating"] is None:
                estimates[report["night"]] = report["quality"]
            elif report["night"] in estimates:
                poor = quality.is_poor(report["rating"], {}, report)
                if (estimate := estimates.pop(report["night"])) is not None:
                    outcome.nights.append((estimate == "poor", 2 * sum(earlier) > len(earlier), poor))
                earlier.append(poor)
    diary = pipeline.detection.users[user].nights.diary
    nights = diary.nights_until(date.max)
    outcome.summary = sleeper.summarise(nights) if len(nights) >= sleeper.MIN_NIGHTS else None
    return outcome


def scores(guessed: Sequence[bool], poor: Sequence[bool]) -> Json:
    """Accuracy, balanced accuracy, and F1 for poor.

    >>> scores([True, True, False, False], [True, False, False, False])
    {'accuracy': 0.75, 'balanced': 0.833, 'f1_poor': 0.667}
    """
    if not poor:
        return dict.fromkeys(("accuracy", "balanced", "f1_poor"))
    guess, truth = np.array(guessed), np.array(poor)
    right = guess == truth
    recalls = [right[truth == kind].mean() for kind in set(poor)]
    f1 = 2 * (guess & truth).sum() / max(guess.sum() + truth.sum(), 1)
    figures = {"accuracy": right.mean(), "balanced": np.mean(recalls), "f1_poor": f1}
    return {name: round(float(value), 3) for name, value in figures.items()}


def score_nights(outcomes: Sequence[Outcome]) -> Json:
    nights = [night for outcome in outcomes for night in outcome.nights]
    estimated, majority, poor = ([night[column] for night in nights] for column in range(3))
    return {
        "task": "night",
        "people": sum(bool(outcome.nights) for outcome in outcomes),
        "cases": len(poor),
        "poor": sum(poor),
        "model": scores(estimated, poor),
        "majority": scores([2 * sum(poor) > len(poor)] * len(poor), poor),
        "own_majority": scores(majority, poor),
    }


def _people(outcomes: Sequence[Outcome]) -> tuple[Floats, Floats]:
    usable = [one for one in outcomes if one.summary is not None and one.poor_sleeper is not None]
    return np.array([one.summary for one in usable]), np.array([one.poor_sleeper for one in usable], float)


def score_sleepers(outcomes: Sequence[Outcome]) -> Json:
    """Leaving one person out. The majority is of everyone: leaving one out can turn it against each case."""
    rows, poor = _people(outcomes)
    guessed = []
    for person in range(len(poor) if len(poor) >= _FEWEST_PEOPLE else 0):
        model = quality.fit(np.delete(rows, person, axis=0), np.delete(poor, person), _PENALTY)
        guessed.append(quality.poorness(model, rows[person]) > 0.5)
    truth = [bool(one) for one in poor[: len(guessed)]]
    return {
        "task": "sleeper",
        "people": len(truth),
        "cases": len(truth),
        "poor": sum(truth),
        "model": scores(guessed, truth),
        "majority": scores([2 * sum(truth) > len(truth)] * len(truth), truth),
    }


def run_all(folder: Path, config: Config) -> list[Outcome]:
    students = read_students(folder)
    if not students:
        raise InputError(f"{folder} holds no sensor data; get a fresh copy of StudentLife")
    progress = tqdm(students.items(), unit=" people", leave=False, disable=None)
    return [run_student(user, student, config) for user, student in progress]


def sleeper_model(outcomes: Sequence[Outcome], score: Json) -> Json | None:
    """The model fitted on everyone, unless it was no better than the majority guess on unseen people."""
    if not score["cases"] or score["model"]["accuracy"] <= score["majority"]["accuracy"]:
        return None
    return {"v": sleeper.VERSION, **quality.fit(*_people(outcomes), _PENALTY)}


def table(score: Json) -> str:
    title = _TITLES[score["task"]].format(**score)
    if not score["cases"]:
        return f"{title}: too few to score"
    lines = [title, f"  {'':<24}accuracy  balanced  F1 poor"]
    for key, name in _GUESSERS.items():
        if key in score:
            lines.append("  {:<24}{:>8.3f}{:>10.3f}{:>9.3f}".format(name, *score[key].values()))
    return "\n".join(lines)


def evaluate(folder: Path, as_json: bool, config: Config | None = None) -> None:
    """Print both scores, each beside the majority guess."""
    outcomes = run_all(folder, config or Config())
    for score in (score_nights(outcomes), score_sleepers(outcomes)):
        print(orjson.dumps(score).decode() if as_json else table(score))


def train(folder: Path, output: Path | None, config: Config | None = None) -> None:
    """Print the sleeper model's score. If it earns it, write the prior in use with that model added."""
    config = config or Config()
    outcomes = run_all(folder, config)
    score = score_sleepers(outcomes)
    print(table(score))
    model = sleeper_model(outcomes, score)
    if model is None:
        print("No better than the majority guess on unseen people, so no sleeper model was written.")
    elif output is None:
        print("Better than the majority guess; name an output file to keep it.")
    else:
        output.write_bytes(orjson.dumps((config.prior or shipped_json()) | {"sleeper": model}))
        print(f"Wrote {output}; use it with --prior.")
