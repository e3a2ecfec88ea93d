"""One person's recording through stage two, keeping what was decided live and in hindsight."""

from dataclasses import dataclass, field
from datetime import timedelta
from math import inf

from operators.clock import DAY_S, night_of, night_start
from operators.config import Config
from operators.messages import LabelGiven
from operators.model import Model
from operators.pipeline import Detection
from simulators.evaluation.labelled import Person


@dataclass
class Run:
    """By window start."""

    live: dict[int, bool] = field(default_factory=dict)
    hindsight: dict[int, bool] = field(default_factory=dict)
    own: dict[int, bool] = field(default_factory=dict)  # a method's answer, before the rules
    in_bed: dict[int, bool] = field(default_factory=dict)
    changes: int = 0  # between asleep and awake
    model: Model | None = None


def labelled_days(person: Person) -> list[float]:
    """When each day ends that has a label of sleep. A day runs from 18:00 to 18:00."""
    sleeps = (
        message for message in person.messages if message["type"] == "label" and message["value"] == "asleep"
    )
    nights = sorted({night_of(_span(label)[0], person.zone) for label in sleeps})
    return [night_start(night + timedelta(days=1), person.zone) for night in nights]


def run(person: Person, config: Config, labels_until: float = inf) -> Run:
    """Labels about any time from `labels_until` on are withheld.

    Hindsight is read just before each label arrives, because afterwards the model has learned the answer.
    """
    detection, result = Detection(config), Run()
    waiting: list[int] = []
    labelled_to = -inf

    def look_back() -> None:
        timeline = detection.users[person.name].look(waiting[0], waiting[-1] + 1)
        result.hindsight.update(
            zip(timeline.starts.tolist(), (timeline.probability > 0.5).tolist(), strict=True)
        )
        waiting.clear()

    for message in person.messages:
        if waiting and message["type"] == "window" and message["start"] - waiting[0] > 3 * DAY_S:
            look_back()
        if message["type"] == "label":
            if waiting:
                look_back()
            labelled_to = max(labelled_to, _span(message)[1])
            if _span(message)[0] >= labels_until:
                continue
        for output in detection.feed(message):
            if state := output.state:
                result.changes += "unknown" not in (state["state"], state["previous"])
            elif (window := output.window) and message["type"] == "window":
                start, result.model = message["start"], detection.users[person.name].model
                result.live[start] = result.hindsight[start] = window["state"] == "asleep"
                result.in_bed[start] = bool(window["in_bed"])
                if "method_state" in window:
                    result.own[start] = window["method_state"] == "asleep"
                # A window that was labelled while still open is soon learned, so it keeps its live answer.
                if start >= labelled_to:
                    waiting.append(start)
    if waiting:
        look_back()
    detection.users[person.name].learn()
    return result


def _span(label: LabelGiven) -> tuple[float, float]:
    start, end = label["detail"] or (label["ts"], label["ts"])
    return start, end
