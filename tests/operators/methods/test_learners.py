import itertools

import numpy as np
import orjson
import pytest

from operators.methods.learners import build
from operators.methods.learners.bayes import fit_bayes
from operators.methods.learners.discretising import find_cuts
from operators.methods.learners.neighbours import fit_neighbours
from operators.methods.learners.one_rule import fit_one_rule
from operators.methods.learners.selection import balanced, select_features
from operators.methods.learners.splitting import best_splits
from operators.methods.learners.svm import expand, fit_svm
from operators.methods.learners.trees import fit_c45, fit_forest, fit_tree

LEARNERS = {
    "tree": fit_tree,
    "c45": fit_c45,
    "forest": lambda rows, labels: fit_forest(rows, labels, trees=10, candidates=2, criterion="entropy"),
    "bayes": fit_bayes,
    "one-rule": fit_one_rule,
    "neighbours": lambda rows, labels: fit_neighbours(rows, labels, k=5),
    "svm": lambda rows, labels: fit_svm(rows, labels, degree=3),
}


def noisy_threshold(seed, count=600):
    """Column 1 decides, but one label in twenty is wrong."""
    random = np.random.default_rng(seed)
    rows = random.random((count, 3))
    return rows, (rows[:, 1] > 0.6) ^ (random.random(count) < 0.05)


@pytest.mark.parametrize("name", LEARNERS)
def test_every_learner_generalises_after_a_trip_through_json(name):
    predict = build(orjson.loads(orjson.dumps(LEARNERS[name](*noisy_threshold(0)))))
    rows, _ = noisy_threshold(1)
    assert np.mean((predict(rows) > 0.5) == (rows[:, 1] > 0.6)) > 0.9


@pytest.mark.parametrize("name", LEARNERS)
def test_every_learner_answers_the_majority_when_nothing_varies(name):
    rows = np.zeros((30, 2))
    assert build(LEARNERS[name](rows, np.arange(30) < 24))(rows[:1])[0] > 0.5


@pytest.mark.parametrize("criterion", ["gini", "entropy"])
@pytest.mark.parametrize("seed", range(5))
def test_splits_are_as_good_as_the_best_of_all(criterion, seed):
    random = np.random.default_rng(seed)
    node, ranks, labels = np.arange(90) % 3, random.integers(8, size=(90, 4)), random.random(90) < 0.4

    def impurity(part):
        shares = np.array([part.mean(), 1 - part.mean()])
        shares = shares[shares > 0]
        return len(part) * (1 - shares @ shares if criterion == "gini" else -shares @ np.log2(shares))

    def after(index, column, cut):
        own, left = labels[node == index], ranks[node == index, column] <= cut
        return impurity(own[left]) + impurity(own[~left]) if 0 < left.sum() < len(own) else np.inf

    splits = best_splits(node, ranks, labels, criterion)
    for index in range(3):
        best = min(after(index, column, cut) for column, cut in itertools.product(range(4), range(8)))
        assert after(index, splits.candidate[index], splits.below[index]) == pytest.approx(best)


def test_c45_prunes_away_the_noise_that_a_plain_tree_memorises():
    rows, labels = noisy_threshold(0)
    assert ((build(fit_tree(rows, labels))(rows) > 0.5) == labels).all()
    assert ((build(fit_c45(rows, labels))(rows) > 0.5) == (rows[:, 1] > 0.6)).mean() > 0.99


def test_a_tree_can_learn_from_a_value_being_missing():
    rows = np.array([[np.nan], [np.nan], [0.0], [1.0]])
    assert build(fit_tree(rows, np.isnan(rows[:, 0])))(rows).tolist() == [1, 1, 0, 0]


def test_bayes_counts_and_ignores_what_is_missing():
    rows, labels = np.repeat([[0.0], [1.0]], 20, axis=0), np.arange(40) < 20
    predicted = build(fit_bayes(rows, labels))(np.array([[0.0], [np.nan]]))
    assert predicted == pytest.approx([20.5 / 21, 0.5])


def test_noise_gets_no_interval():
    random = np.random.default_rng(0)
    assert find_cuts(random.random(500), random.random(500) < 0.5) == []


def test_selection_drops_the_copy_and_the_noise():
    first, second, noise = np.random.default_rng(0).random((3, 800))
    rows = np.column_stack([noise, first, first, second])
    assert select_features(rows, (first > 0.3) & (second > 0.3)) == [1, 3]


def test_balancing_keeps_all_of_the_rarer_class():
    labels = np.arange(100) % 5 == 0
    drawn = balanced(labels)
    assert (labels[drawn].sum(), len(set(drawn))) == (20, 40)


def test_the_expansion_is_the_polynomial_kernel():
    rows = np.random.default_rng(0).normal(size=(4, 5))
    assert expand(rows, 3) @ expand(rows, 3).T == pytest.approx((1 + rows @ rows.T) ** 3)


def test_the_svm_finds_the_widest_margin():
    rows = np.array([[-9.0], [0.0], [1.0], [5.0], [6.0]])
    fitted = fit_svm(rows, rows[:, 0] > 3, degree=1)
    assert fitted["weights"] == pytest.approx([-1.5, 0.5], abs=0.01)
