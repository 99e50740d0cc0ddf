"""Baselines that treat each output on its own."""

from typing import ClassVar

import numpy as np

from benchmarks.baselines.rows import Baseline, Scorer
from core.learners.linear import DualLinear


class TrainingMean(Baseline):
    def fit(self, settings: dict[str, float]) -> Scorer:
        return lambda X: np.tile(self.rows.y_mean, (X.shape[0], 1))


class Ridge(Baseline):
    start: ClassVar = {"alpha": (1.0, 2.0)}

    def fit(self, settings: dict[str, float]) -> Scorer:
        return self.rows.linear(self.rows.ridge(settings["alpha"]))


class OneVsAll(Baseline):
    """A squared-hinge SVM for each label, scaled so that its boundary lies at 0.5.

    It runs on the product's solver, so that neither errors nor times reflect another library.
    """

    start: ClassVar = {"alpha": (1.0, 2.0)}

    def fit(self, settings: dict[str, float]) -> Scorer:
        return DualLinear(self.rows.X, "svm", True, self.seed).fit(self.rows.Y, settings["alpha"])
