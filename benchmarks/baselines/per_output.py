"""Baselines that treat each output on its own."""

from typing import ClassVar

import numpy as np

from benchmarks.baselines.rows import Baseline, Scorer
from core.data.splitter import Splitter
from core.learners.linear import svm
from core.learners.protocol import Inputs
from core.outputs.kinds import Labels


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
        inputs = Inputs(self.rows.X, Labels(), Splitter(self.rows.X.shape[0], self.seed))
        return svm(inputs).fit(self.rows.Y, settings["alpha"])
