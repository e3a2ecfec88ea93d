"""What the methods' models share: remembering windows, fitting when labels come, and being stored."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import deepcopy
from typing import ClassVar, NamedTuple

import numpy as np

from operators import hmm
from operators.clock import WINDOW_S, WINDOWS_A_DAY
from operators.config import Config
from operators.methods.learners import Predictor, build
from operators.methods.memory import RECENT_WINDOWS, UNLABELLED, Memory
from operators.methods.packing import Flags, Ints, check_version
from operators.methods.series import block_means
from operators.model import Verdict, Window
from operators.types import Floats, Json

VERSION = 2  # of a snapshot
GENERAL_VERSION = 1  # of a general model in a prior
FEWEST_OF_A_CLASS = 18  # three hours
REFIT_AT_ONCE_LABELS = 18
GENERAL_UNTIL_LABELS = 3 * WINDOWS_A_DAY  # when Min et al. find that an individual model becomes usable


class Fitted:
    """Parameters as JSON, with the classifier that they describe built on first use."""

    def __init__(self, parameters: Json) -> None:
        self.parameters = parameters
        self._predictor: Predictor | None = None

    def predict(self, rows: Floats) -> Floats:
        if self._predictor is None:
            self._predictor = build(self.parameters["classifier"])
        return self._predictor(rows)


class Reading(NamedTuple):
    """A method's live answer for one window. Above a half is asleep."""

    probability: float
    classifier: float
    reason: str


class MethodModel(ABC):
    """A method turns each window into a row, fits parameters to labelled rows, and reads rows in two ways.

    Its parameters are the person's own if they have labelled enough, else the general ones in the prior,
    else `UNTRAINED`. With none of them the default model answers.
    """

    WIDTH: ClassVar[int]
    LABELLED_DAYS: ClassVar[int] = 14
    UNTRAINED: ClassVar[Json | None] = None

    def __init__(self, config: Config) -> None:
        self.memory = Memory(self.WIDTH, self.LABELLED_DAYS)
        self.filter: Json = {}  # what the live form carries from one window to the next
        self.general = _general(config)
        self.personal: Fitted | None = None
        self.fitted_at = 0
        self.new_labels = 0

    def row(self, window: Window) -> Floats:
        return sensed(window, self.WIDTH)

    def applies(self, window: Window) -> bool:
        """Whether the paper meant its method for such a window."""
        return True

    def features(self, person: Memory, numbers: Ints) -> Floats:
        """What the classifier sees of these windows."""
        return person.rows_at(numbers)

    def examples(self, people: Sequence[Memory]) -> tuple[Floats, Flags]:
        """The features and the label of every window that there is to learn from."""
        labelled = [(person, *person.examples()) for person in people]
        rows = np.concatenate([self.features(person, numbers) for person, numbers, _ in labelled])
        return rows, np.concatenate([labels for _, _, labels in labelled])

    def fit(self, people: Sequence[Memory]) -> Json | None:
        """Parameters from these people's labelled windows, or None if they are too few."""
        return None

    @abstractmethod
    def live(self, fitted: Fitted, number: int) -> Reading | None:
        """Read the newest window. None, or a probability of NaN, if its sensors say nothing."""

    @abstractmethod
    def looking_back(self, fitted: Fitted, first: int, last: int) -> Floats:
        """The probability of sleep in each window from `first` to `last`, as the paper computes it."""

    def refit_is_due(self, number: int) -> bool:
        # Fitting is slow, so a trickle of labels waits for the next day.
        waited = number - self.fitted_at >= WINDOWS_A_DAY
        return self.new_labels >= (1 if waited else REFIT_AT_ONCE_LABELS)

    def decide(self, window: Window) -> Verdict | None:
        number = window.start // WINDOW_S
        applies = self.applies(window)
        self.memory.append(number, self.row(window), applies)
        if self.refit_is_due(number):
            self.refit(number)
        fitted = self.in_use()
        reading = None if fitted is None or not applies else self.live(fitted, number)
        if reading is None or np.isnan(reading.probability):
            return None
        probability = float(reading.probability)
        return Verdict(probability > 0.5, probability, float(reading.classifier), [reading.reason])

    def learn(self, labels: dict[int, bool]) -> None:
        self.new_labels += self.memory.label(labels)

    def hindsight(self, starts: list[int]) -> Floats | None:
        fitted = self.in_use()
        if fitted is None or not starts or not len(self.memory.numbers):
            return None
        numbers, last = np.array(starts) // WINDOW_S, self.memory.newest
        # Half a day earlier, so that the filters have settled.
        first = min(last, max(int(numbers.min()) - WINDOWS_A_DAY // 2, last - RECENT_WINDOWS))
        within = (numbers >= first) & self.memory.applies_at(numbers)
        return np.where(within, self.looking_back(fitted, first, last)[(numbers - first) * within], np.nan)

    def movements(self, starts: list[int]) -> Floats | None:
        return None

    def snapshot(self) -> Json:
        return {
            "v": VERSION,
            "memory": self.memory.snapshot(),
            "filter": deepcopy(self.filter),
            "personal": self.personal and deepcopy(self.personal.parameters),
            "fitted_at": self.fitted_at,
            "new_labels": self.new_labels,
        }

    def restore(self, state: Json) -> None:
        check_version(state, VERSION)
        self.memory.restore(state["memory"])
        self.filter = deepcopy(state["filter"])
        self.personal = state["personal"] and Fitted(deepcopy(state["personal"]))
        self.fitted_at, self.new_labels = state["fitted_at"], state["new_labels"]

    def filter_forward(self, number: int, ratios: Floats, transitions: hmm.Transitions) -> float:
        """The chance of sleep after this window's steps, allowing for the windows missed before it."""
        missed = number - self.filter.get("number", number - 1) - 1
        belief = hmm.predict(self.filter.get("belief", 0.5), transitions, missed * len(ratios))
        for ratio in ratios.tolist():
            belief = hmm.forward_step(belief, ratio, transitions)
        self.filter = {"number": number, "belief": belief}
        return belief

    def in_use(self) -> Fitted | None:
        return self.personal or self.general or (None if self.UNTRAINED is None else Fitted(self.UNTRAINED))

    def refit(self, number: int) -> None:
        self.new_labels = 0
        if self.general and (self.memory.diary() != UNLABELLED).sum() < GENERAL_UNTIL_LABELS:
            return
        if (parameters := self.fit([self.memory])) is not None:
            self.personal, self.fitted_at = Fitted(parameters), number


class InBedModel(MethodModel):
    """A method made for a phone that is put on the mattress at bedtime, and stopped on getting up."""

    def __init__(self, config: Config, *, all_day: bool = False) -> None:
        super().__init__(config)
        self._all_day = all_day

    def applies(self, window: Window) -> bool:
        return self._all_day or window.gone_to_bed or bool(window.in_bed)


def sensed(window: Window, width: int) -> Floats:
    """The extractor's row. A window that was closed before a change of `--model` has none, or another's."""
    row = window.extra.get("row", ())
    return np.array(row, dtype=np.float64) if len(row) == width else np.full(width, np.nan)


def decode(ratios: Floats, transitions: hmm.Transitions, steps_a_window: int = 1) -> Floats:
    """Each window's posterior, moved to the side of a half that the Viterbi path takes."""
    path = block_means(np.array(hmm.viterbi(ratios.tolist(), transitions), dtype=np.float64), steps_a_window)
    posterior = block_means(np.array(hmm.smooth(ratios.tolist(), transitions)), steps_a_window)
    return np.where(path > 0.5, np.maximum(posterior, 0.501), np.minimum(posterior, 0.499))


def has_both_classes(labels: Flags, fewest: int = FEWEST_OF_A_CLASS) -> bool:
    return bool(min(labels.sum(), (~labels).sum()) >= fewest)


_last_general: Fitted | None = None


def _general(config: Config) -> Fitted | None:
    """Every user shares one copy: a forest takes megabytes once it is built."""
    global _last_general
    parameters = (config.prior or {}).get("methods", {}).get(config.model)
    if parameters is None:
        return None
    check_version(parameters, GENERAL_VERSION)
    if _last_general is None or _last_general.parameters is not parameters:
        _last_general = Fitted(parameters)
    return _last_general
