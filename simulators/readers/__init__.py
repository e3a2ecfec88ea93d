"""Readers of the recordings that people have. The format is recognised from the content."""

import os
from collections.abc import Sequence
from contextlib import ExitStack

from operators.errors import InputError
from simulators.readers.formats import extrasensory
from simulators.readers.formats.event_lines import Item
from simulators.readers.intake import Intake
from simulators.readers.labels import SleepLog, sleep_log
from simulators.readers.options import ReadOptions
from simulators.readers.recording import Recording
from simulators.readers.summary import Summary
from simulators.readers.text.files import Files
from simulators.readers.text.source import Progress
from simulators.readers.text.tables import Sheet

__all__ = ["Item", "ReadOptions", "Recording", "SleepLog", "labelled_minutes", "read", "sleep_labels"]


def read(
    paths: Sequence[str | os.PathLike[str]],
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Recording:
    """Files, folders, zips or `-` as one recording. Raises `InputError` if one is unreadable or ambiguous."""
    return Recording(paths, options or ReadOptions(), progress)


def sleep_labels(
    paths: Sequence[str | os.PathLike[str]],
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> SleepLog:
    """The labels in wearables' exports and diaries. Raises `InputError` rather than give doubtful ones."""
    return sleep_log(Recording(paths, options or ReadOptions(), progress, only_labels=True))


def labelled_minutes(path: str | os.PathLike[str]) -> list[tuple[float, bool]]:
    """The truth in one ExtraSensory file: each labelled row's time and whether it says asleep."""
    with ExitStack() as cleanup:
        intake = Intake(ReadOptions(), Summary(), cleanup)
        sources = Files(intake.summary, None, cleanup).sources(path, is_live=lambda start: False)
        table = extrasensory.recognise(Sheet(sources[0])) if len(sources) == 1 else None
        if table is None:
            raise InputError(f"{path} is not an ExtraSensory file")
        marks = extrasensory.labels(extrasensory.minutes(table, intake))
        return [(ts, asleep) for ts, asleep in marks if asleep is not None]
