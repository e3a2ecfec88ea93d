"""The batch learners that the papers use, in numpy.

river's trees and forests are incremental ones, which need far more than a few nights to split and cannot be
written as JSON. Each learner here fits to a plain JSON value, and `build` turns that value into a predictor.

It may import `operators.types` and `operators.methods.packing`.
"""

from collections.abc import Callable

from operators.methods.learners import bayes, neighbours, one_rule, svm, trees
from operators.types import Floats, Json

Predictor = Callable[[Floats], Floats]
"""From rows of features to each row's probability of sleep."""

_PREDICTORS: dict[str, Callable[[Json], Predictor]] = {
    "bayes": bayes.Bayes,
    "neighbours": neighbours.Neighbours,
    "one-rule": one_rule.OneRule,
    "svm": svm.Svm,
    "trees": trees.Trees,
}


def build(fitted: Json) -> Predictor:
    return _PREDICTORS[fitted["kind"]](fitted)
