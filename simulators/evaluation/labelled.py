"""Labelled recordings, one person each, ready to be replayed many times."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from operators.clock import DEFAULT_ZONE, closing_tick, window_start
from operators.config import Config
from operators.errors import InputError
from operators.messages import Message
from operators.pipeline import Windowing
from operators.timestamps import LATEST
from simulators.readers import ReadOptions, labelled_minutes, read


@dataclass(frozen=True)
class Person:
    name: str
    zone: str
    messages: list[Message]  # what stage one made of the recording, labels included
    truth: dict[int, bool]  # asleep or not, by window start

    def unlabelled(self) -> Iterator[Message]:
        return (message for message in self.messages if message["type"] != "label")


def load_people(paths: Sequence[Path], config: Config, options: ReadOptions | None = None) -> list[Person]:
    """Everyone with labels in these files, or in the files of these folders."""
    people = [
        person
        for path in tqdm(files_in(paths), desc="reading", unit="file", disable=None, leave=False)
        for person in _people_in(path, config, options)
        if person.truth
    ]
    if not people:
        raise InputError("no sleep labels were found; give ExtraSensory files, or events with labels")
    return people


def files_in(paths: Sequence[Path]) -> list[Path]:
    """These files, and those directly in these folders, without hidden files and notes."""
    return [
        file
        for path in paths
        for file in (sorted(path.glob("[!.]*")) if path.is_dir() else [path])
        if file.suffix != ".md"
    ]


def _people_in(path: Path, config: Config, options: ReadOptions | None) -> Iterator[Person]:
    windowing = Windowing(config)
    results = windowing.feed_items(read([path], options), LATEST)
    ticks = [
        closing_tick(user, windower.newest) for user, windower in windowing.users.items() if windower.newest
    ]
    messages = [
        result for result in results + windowing.feed_items(ticks, LATEST) if isinstance(result, dict)
    ]
    for user in windowing.users:
        own = [message for message in messages if message["user"] == user]
        zone = next(
            (message["value"] for message in reversed(own) if message["type"] == "zone"), DEFAULT_ZONE
        )
        try:
            minutes = labelled_minutes(path)
        except InputError:
            minutes = _minutes_of_labels(own)
        votes: dict[int, int] = {}
        for ts, asleep in minutes:
            votes[window_start(ts)] = votes.get(window_start(ts), 0) + (1 if asleep else -1)
        yield Person(user, zone, own, {start: vote > 0 for start, vote in votes.items()})


def _minutes_of_labels(messages: list[Message]) -> list[tuple[float, bool]]:
    minutes = {
        float(minute * 60): message["value"] == "asleep"
        for message in messages
        if message["type"] == "label" and message["detail"]
        for minute in range(round(message["detail"][0] / 60), round(message["detail"][1] / 60))
    }
    return list(minutes.items())
