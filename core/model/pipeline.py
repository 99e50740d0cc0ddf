"""The fitted chain from encoded features to outputs. Every prediction goes through it."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Matrix
from core.encoders.weighting import Weighting
from core.model.anchor import Anchor
from core.model.decoders import Decoder
from core.model.filling import Filler
from core.model.predictors import Predictor
from core.outputs.calibration import Calibration
from core.outputs.intervals import Intervals
from core.outputs.thresholds import Cut, expected_f1_labels


@dataclass(frozen=True)
class Errors:
    """How held-out outputs differed from a guess at them. Labels have no intervals."""

    filler: Filler
    intervals: Intervals | None


@dataclass(frozen=True)
class Estimate:
    """`values` is n×k: numbers, or label scores, which are probabilities in `informed` rows.

    `spread_left` is the share of each interval's width that the known outputs leave.
    """

    values: Array
    errors: Errors | None
    known: Array | None = None
    informed: Array | None = None
    spread_left: Array | None = None


@dataclass(frozen=True)
class Pipeline:
    """`calibration` is None for numbers, and `predictor` for data without features.

    A stacked decoder's coefficients also undo the learners' errors, so they explain little.
    `relation` then holds the map between the true outputs, for people to read.
    """

    landmarks: Array
    mean: Array
    decoder: Decoder
    weighting: Weighting | None
    predictor: Predictor | None
    anchor: Anchor | None
    calibration: Calibration | None
    cut: Cut
    metric: str
    relation: Decoder | None = None
    with_inputs: Errors | None = None
    without_inputs: Errors | None = None

    def estimate(
        self, X: Matrix | None, known: Array | None = None, intervals: bool = False
    ) -> Estimate:
        """From encoded rows X, from `known` (n×k, NaN where not measured), or from both."""
        if X is None or self.predictor is None or self.weighting is None:
            assert known is not None
            errors, informed = self.without_inputs, np.ones(len(known), bool)
            values = np.tile(self.mean, (len(known), 1))
        else:
            errors = self.with_inputs
            values = self.decoder(self.predictor(self.weighting.apply(X)))
            if self.anchor:
                values = values + self.anchor(X)
            if known is None:
                return Estimate(values, errors)
            informed = np.asarray(~np.isnan(known).all(axis=1))
            if self.calibration:
                values[informed] = self.calibration(values[informed])
        assert errors is not None
        shift, left = errors.filler.fill(known - values, intervals)
        values = np.where(np.isnan(known), values + shift, known)
        if self.calibration:
            values = values.astype(np.float32)
            values[informed] = np.clip(values[informed], 0, 1)
        return Estimate(values, errors, known, informed, left)

    def predictions(self, estimate: Estimate) -> Array:
        if self.calibration is None:
            return estimate.values
        on = self.cut.apply(estimate.values)
        if estimate.known is None:
            return on
        # The tuned cut suits guesses from the inputs alone; known outputs make them surer.
        sure = estimate.values[estimate.informed]
        on[estimate.informed] = (
            sure >= 0.5 if self.metric == "hamming" else expected_f1_labels(sure)
        )
        return np.where(np.isnan(estimate.known), on, estimate.known == 1).astype(np.uint8)

    def probabilities(self, estimate: Estimate, columns: Array | None = None) -> Array:
        """Of every label, or of each row's own `columns`."""
        assert self.calibration is not None
        values = estimate.values
        if columns is not None:
            values = values[np.arange(len(values))[:, None], columns]
        if estimate.informed is None:
            return self.calibration(values)
        return np.where(estimate.informed[:, None], values, self.calibration(values))

    def bounds(self, estimate: Estimate, coverage: float) -> tuple[Array, Array]:
        assert estimate.errors is not None and estimate.errors.intervals is not None
        half = estimate.errors.intervals.half_width(coverage)
        if estimate.known is not None:
            half = half * estimate.spread_left * np.isnan(estimate.known)
        return estimate.values - half, estimate.values + half
