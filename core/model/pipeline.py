"""The fitted chain from encoded features to outputs. Every prediction goes through it."""

from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array, Matrix
from core.encoders.weighting import Weighting
from core.model.anchor import Anchor
from core.model.decoders import Decoder
from core.model.errors import Errors
from core.model.kernels import KernelFiller
from core.model.mixing import Mix
from core.model.predictors import Predictor
from core.model.series.shared import SharedAnchor
from core.outputs.kinds import OutputKind
from core.outputs.scores import Ranked, Scores, as_dense, listed, relisted, top


@dataclass(frozen=True)
class Estimate:
    """`values` is n×k: numbers, or label scores, which are probabilities in `informed` rows.

    `spread_left` is the share of each interval's width that the known outputs leave.
    """

    values: Scores
    errors: Errors | None
    known: Array | None = None
    informed: Array | None = None
    spread_left: Array | None = None


@dataclass(frozen=True)
class Pipeline:
    """`predictor` is None for data without features.

    It scores the landmarks or, with a `mix`, all outputs.

    A stacked decoder's coefficients also undo the learners' errors, so they explain little.
    `relation` then holds the map between the true outputs, for people to read.
    """

    landmarks: Array
    mean: Array
    decoder: Decoder
    weighting: Weighting | None
    predictor: Predictor | None
    anchor: Anchor | SharedAnchor | None
    kind: OutputKind
    relation: Decoder | None = None
    with_inputs: Errors | None = None
    without_inputs: Errors | None = None
    mix: Mix | None = None
    kernels: KernelFiller | None = None

    @property
    def sources(self) -> Array:
        """For each output, "landmark", "own" if it has a learner of its own, or "decoded"."""
        sources = np.full(len(self.mean), "decoded", object)
        if self.mix:
            sources[self.mix.own > 0] = "own"
        sources[self.landmarks] = "landmark"
        return sources

    def _decoded(self, learnt: Array) -> Array:
        if self.mix is None:
            return self.decoder(learnt)
        return self.mix(self.decoder(learnt[:, self.landmarks]), learnt)

    def estimate(
        self, X: Matrix | None, known: Array | None = None, intervals: bool = False
    ) -> Estimate:
        """From encoded rows X (n×d), from `known` (n×k, NaN where not measured), or from both."""
        if X is None or self.predictor is None or self.weighting is None:
            assert known is not None
            errors, informed = self.without_inputs, np.ones(len(known), bool)
            values = np.tile(self.mean, (len(known), 1))
            if self.kernels:
                values += self.kernels(known - values)
        else:
            errors = self.with_inputs
            values = self._decoded(self.predictor(self.weighting.apply(X)))
            if self.anchor:
                values = values + self.anchor(X)
            values = self.kind.linked(values)
            if known is None:
                return Estimate(values, errors)
            informed = np.asarray(~np.isnan(known).all(axis=1))
            values[informed] = self.kind.expected(values[informed])
        assert errors is not None
        shift, left = errors.filler.fill(known - values, intervals)
        values = np.where(np.isnan(known), values + shift, known)
        values = values.astype(self.kind.dtype, copy=False)
        values[informed] = self.kind.bounded(values[informed])
        # A measured value stands, even beyond the bounds that training showed.
        np.copyto(values, known, casting="unsafe", where=~np.isnan(known))
        return Estimate(values, errors, known, informed, left)

    def predictions(self, estimate: Estimate) -> Matrix:
        """The answers, n×k; sparse if the scores are."""
        answers = self.kind.decide(estimate.values)
        if estimate.known is None:
            return answers
        informed = estimate.informed
        answers[informed] = self.kind.decide_informed(listed(estimate.values)[informed])
        return np.where(np.isnan(estimate.known), answers, estimate.known).astype(answers.dtype)

    def expected(self, estimate: Estimate, scores: Scores | None = None) -> Scores:
        """Expected values, so probabilities for labels: of all outputs, or of these few."""
        scores = estimate.values if scores is None else scores
        values = self.kind.expected(listed(scores))
        if estimate.informed is not None:
            values = np.where(estimate.informed[:, None], listed(scores), values)
        if self.kind.categories and not isinstance(scores, Ranked):
            values = self.kind.categories.normalised(values)
        return relisted(scores, values)

    def best(self, estimate: Estimate, count: int) -> Ranked:
        """Each row's `count` best outputs, with their expected values."""
        if self.kind.categories:
            # Making each category's values sum to 1 may change their order among the others.
            return top(self.expected(estimate), count)
        best = top(estimate.values, count)
        return replace(best, values=listed(self.expected(estimate, best)))

    def bounds(self, estimate: Estimate, coverage: float) -> tuple[Array, Array]:
        """The lower and the upper ends of the intervals, each n×k."""
        assert estimate.errors is not None
        half = estimate.errors.half_widths(coverage, estimate.known, estimate.spread_left)
        values = as_dense(estimate.values)
        lower, upper = self.kind.clipped(values - half), self.kind.clipped(values + half)
        if estimate.known is None:
            return lower, upper
        return np.where(half > 0, lower, values), np.where(half > 0, upper, values)
