"""A hidden Markov model of two states, awake and asleep.

A step's `ratio` is how much likelier its observation is when asleep than when awake; 1 means none was made.
"""

from collections.abc import Sequence
from math import exp, inf, log
from typing import NamedTuple


class Transitions(NamedTuple):
    """The chance, in one step, of falling asleep and of waking."""

    fall: float
    wake: float


def sigmoid(logit: float) -> float:
    return 1 / (1 + exp(30.0 if logit < -30 else -30.0 if logit > 30 else -logit))


def logit(probability: float) -> float:
    probability = max(1e-9, min(1 - 1e-9, probability))
    return log(probability / (1 - probability))


def predict(belief: float, transitions: Transitions, steps: int = 1) -> float:
    """The chance of sleep after `steps` with no observation, in constant time."""
    fall, wake = transitions
    settled = fall / (fall + wake) if fall + wake else belief
    return settled + (belief - settled) * (1 - fall - wake) ** steps


def forward_step(belief: float, ratio: float, transitions: Transitions, steps: int = 1) -> float:
    """Filtering: the chance of sleep given this observation and earlier ones only.

    >>> round(forward_step(0.5, ratio=4, transitions=Transitions(0.1, 0.1)), 2)
    0.8
    """
    return _observe(predict(belief, transitions, steps), ratio)


def smooth(ratios: Sequence[float], transitions: Transitions, belief: float = 0.5) -> list[float]:
    """Hindsight: the chance of sleep at each step given every observation. `belief` precedes the first."""
    fall, wake = transitions
    posterior = []
    for ratio in ratios:
        belief = _observe(fall + belief * (1 - fall - wake), ratio)
        posterior.append(belief)
    ahead = 1.0  # how much likelier all later observations are when asleep now
    for step in reversed(range(len(ratios))):
        posterior[step] = _observe(posterior[step], ahead)
        onward = ahead * ratios[step]
        ahead = (wake + (1 - wake) * onward) / (1 - fall + fall * onward)
    return posterior


def viterbi(ratios: Sequence[float], transitions: Transitions, belief: float = 0.5) -> list[bool]:
    """The likeliest sequence of states; True is asleep. `belief` precedes the first."""
    if not ratios:
        return []
    fall, wake = transitions
    moves = [[_log(1 - fall), _log(fall)], [_log(wake), _log(1 - wake)]]
    first = predict(belief, transitions)
    scores = [_log(1 - first), _log(first) + _log(ratios[0])]
    came_from = []
    for ratio in ratios[1:]:
        sources = [scores[1] + moves[1][state] > scores[0] + moves[0][state] for state in (0, 1)]
        scores = [scores[source] + moves[source][state] for state, source in enumerate(sources)]
        scores[1] += _log(ratio)
        came_from.append(sources)
    path = [scores[1] > scores[0]]
    for sources in reversed(came_from):
        path.append(sources[path[-1]])
    return path[::-1]


def _observe(belief: float, ratio: float) -> float:
    total = belief * ratio + 1 - belief
    return belief * ratio / total if total else 0.0


def _log(value: float) -> float:
    return log(value) if value > 0 else -inf
