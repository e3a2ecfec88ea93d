from itertools import product
from math import prod

import pytest
from hypothesis import given
from hypothesis import strategies as st

from operators.hmm import Transitions, forward_step, smooth, viterbi

chance = st.floats(0.005, 0.995)
chains = given(
    st.lists(st.floats(0.01, 100), min_size=1, max_size=7), st.builds(Transitions, chance, chance), chance
)


def every_path(ratios, transitions, belief):
    moves = [[1 - transitions.fall, transitions.fall], [transitions.wake, 1 - transitions.wake]]
    return {
        path: sum(
            start
            * prod(
                moves[a][b] * (ratio if b else 1)
                for a, b, ratio in zip((before, *path), path, ratios, strict=False)
            )
            for before, start in enumerate((1 - belief, belief))
        )
        for path in product((False, True), repeat=len(ratios))
    }


def marginal(paths, step):
    return sum(weight for path, weight in paths.items() if path[step]) / sum(paths.values())


@chains
def test_the_filter_agrees_with_enumeration(ratios, transitions, belief):
    filtered = belief
    for step, ratio in enumerate(ratios):
        filtered = forward_step(filtered, ratio, transitions)
        assert filtered == pytest.approx(marginal(every_path(ratios[: step + 1], transitions, belief), step))


@chains
def test_the_smoother_agrees_with_enumeration(ratios, transitions, belief):
    paths = every_path(ratios, transitions, belief)
    expected = [marginal(paths, step) for step in range(len(ratios))]
    assert smooth(ratios, transitions, belief) == pytest.approx(expected)


@chains
def test_viterbi_finds_a_likeliest_path(ratios, transitions, belief):
    paths = every_path(ratios, transitions, belief)
    assert paths[tuple(viterbi(ratios, transitions, belief))] == pytest.approx(max(paths.values()))


@given(st.builds(Transitions, chance, chance), chance, st.integers(1, 20))
def test_a_gap_is_so_many_steps_without_evidence(transitions, belief, steps):
    stepwise = belief
    for _ in range(steps - 1):
        stepwise = forward_step(stepwise, 1, transitions)
    assert forward_step(belief, 3, transitions, steps) == pytest.approx(
        forward_step(stepwise, 3, transitions)
    )
