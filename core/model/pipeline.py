"""The fitted chain from encoded features to outputs. Every prediction goes through it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.arrays import Array, Matrix
from core.encoders.weighting import Weighting
from core.model.anchor import Anchor
from core.model.decoders import Decoder
from core.model.errors import Errors
from core.model.kernels import KernelFiller
from core.model.label_tree import LabelTrees
from core.model.mixing import Mix, RankedMix
from core.model.predictors import Predictor
from core.model.ranker import Ranker
from core.model.series.shared import SharedAnchor
from core.outputs.kinds import OutputKind
from core.outputs.scores import Ranked, Scores, as_dense, listed, relisted, top, with_rows


@dataclass(frozen=True)
class Estimate:
    """`values` is n×k: numbers, or label scores, which are probabilities in `informed` rows.

    `spread_left` is the share of each interval's width that the known outputs leave.
    `blank` marks the rows that had nothing to go by.
    """

    values: Scores
    errors: Errors | None
    known: Array | None = None
    informed: Array | None = None
    spread_left: Array | None = None
    blank: Array | None = None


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
    predictor: Predictor | LabelTrees | None
    anchor: Anchor | SharedAnchor | None
    kind: OutputKind
    relation: Decoder | None = None
    with_inputs: Errors | None = None
    without_inputs: Errors | None = None
    mix: Mix | RankedMix | None = None
    ranker: Ranker | None = None
    kernels: KernelFiller | None = None

    @property
    def sources(self) -> Array:
        """For each output, "landmark", "own" if it has a learner of its own, or "decoded"."""
        sources = np.full(len(self.mean), "decoded", object)
        if self.mix:
            sources[self.mix.own > 0] = "own"
        sources[self.landmarks] = "landmark"
        return sources

    def first_scores(self, weighted: Matrix) -> Scores:
        """From weighted rows (n×d) through the learners and the decoder."""
        assert self.predictor is not None
        return self.decoded(self.predictor(weighted))

    def decoded(self, learnt: Any) -> Scores:
        """From the predictor's scores to those of all outputs."""
        if isinstance(self.mix, RankedMix):
            return self.mix(learnt, self.landmarks, self.decoder.coef)
        if self.mix is None:
            return self.decoder(learnt)
        return self.mix(self.decoder(learnt[:, self.landmarks]), learnt)

    def estimate(
        self,
        X: Matrix | None,
        known: Array | None = None,
        intervals: bool = False,
        blank: Array | None = None,
    ) -> Estimate:
        """From encoded rows X (n×d), from `known` (n×k, NaN where not measured), or from both.

        For labels, the `blank` rows (n,) get each one's share of the training rows.
        """
        values: Any
        if X is None or self.predictor is None or self.weighting is None:
            assert known is not None
            errors, informed = self.without_inputs, np.ones(len(known), bool)
            values = np.tile(self.mean, (len(known), 1))
            if self.kernels:
                values += self.kernels(known - values)
        else:
            errors = self.with_inputs
            values = self.first_scores(self.weighting.apply(X))
            if self.anchor:
                values = values + self.anchor(X)
            values = self.kind.linked(self.ranker(X, values) if self.ranker else values)
            if blank is not None and not self.kind.continuous:
                values = with_rows(values, blank, self.kind.score_for(self.mean))
            if known is None:
                return Estimate(values, errors, blank=blank)
            values, informed = as_dense(values), np.asarray(~np.isnan(known).all(axis=1))
            values[informed] = self.kind.expected(values[informed])
        assert errors is not None
        shift, left = errors.filler.fill(known - values, intervals)
        values = np.where(np.isnan(known), values + shift, known)
        values = values.astype(self.kind.dtype, copy=False)
        values[informed] = self.kind.bounded(values[informed])
        # A measured value stands, even beyond the bounds that training showed.
        np.copyto(values, known, casting="unsafe", where=~np.isnan(known))
        return Estimate(values, errors, known, informed, left, blank)

    def predictions(self, estimate: Estimate, threshold: float | None = None) -> Matrix:
        """The answers, n×k; sparse if the scores are. `threshold` replaces the tuned rule."""
        values, informed = estimate.values, estimate.informed
        if threshold is not None:
            answers = self.kind.decide_at(threshold, self.expected(estimate))
        elif estimate.blank is None or self.kind.continuous:
            answers = self.kind.decide(values)
        else:
            answers = self.kind.decide(relisted(values, listed(values) * ~estimate.blank[:, None]))
        if estimate.known is None:
            return answers
        if threshold is None:
            answers[informed] = self.kind.decide_informed(listed(values)[informed])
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
        scores = estimate.values
        best = top(scores if count <= listed(scores).shape[1] else as_dense(scores), count)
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
