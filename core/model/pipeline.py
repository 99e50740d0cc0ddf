"""The fitted chain from encoded features and measured outputs to an estimate of all outputs."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from core.arrays import Array, Matrix
from core.encoders.finder import Found
from core.model.checker import Checker
from core.model.decoders import Decoder
from core.model.errors import Errors
from core.model.estimate import Estimate
from core.model.scorers.protocol import Scorer
from core.model.scorers.wrappers import scores_with
from core.model.smoother import Smoother
from core.model.spread import Spread
from core.outputs.kinds import OutputKind
from core.outputs.scores import Scores, as_dense, with_rows


@dataclass(frozen=True)
class Pipeline:
    """`relation` maps the true landmarks to the true outputs, for people to read: a stacked
    decoder's coefficients also undo the learners' errors, and explain little.

    `with_inputs` describes the errors of the scorer, and `without_inputs` those of the `mean`.
    An estimator takes no known outputs and gives no intervals, so it has neither. Where the
    scorer can tell how sure it is of each row, `spread` gives the intervals.
    The `checker` finds suspect readings, and the `smoother` fills gaps in time.
    """

    scorer: Scorer
    kind: OutputKind
    landmarks: Array
    mean: Array
    relation: Decoder
    with_inputs: Errors | None = None
    without_inputs: Errors | None = None
    spread: Spread | None = None
    checker: Checker | None = None
    smoother: Smoother | None = None

    @property
    def sources(self) -> Array:
        """For each output, "landmark", "own" if it has a learner of its own, or "decoded"."""
        sources = np.full(len(self.mean), "decoded", object)
        sources[self.scorer.learnt()] = "own"
        sources[self.landmarks] = "landmark"
        return sources

    def estimate(
        self,
        X: Matrix | None,
        known: Array | None = None,
        blank: Array | None = None,
        found: list[Found] | None = None,
    ) -> Estimate:
        """From encoded rows X (n×d), from `known` (n×k, NaN where not measured), or from both.

        For labels, the `blank` rows (n,) get each one's share of the training rows. `found` has a
        vocabulary's names in each row's texts.
        """
        estimate = self._estimate(X, known, blank, found)
        return self.spread.applied(estimate, X) if self.spread and X is not None else estimate

    def _estimate(
        self, X: Matrix | None, known: Array | None, blank: Array | None, found: list[Found] | None
    ) -> Estimate:
        kind = self.kind
        if X is None:
            assert known is not None and self.without_inputs is not None
            guess = np.tile(self.mean, (len(known), 1))
            return filled_in(kind, self.without_inputs, guess, known, np.ones(len(known), bool))
        scores: Scores = kind.linked(scores_with(self.scorer, X, found))
        if blank is not None and not kind.continuous:
            scores = with_rows(scores, blank, kind.score_for(self.mean))
        if known is None:
            bounds = partial(_bounds, kind, self.with_inputs, scores, None)
            return Estimate(scores, kind, bounds, blank=blank)
        assert self.with_inputs is not None
        guess, informed = as_dense(scores), np.asarray(~np.isnan(known).all(axis=1))
        guess[informed] = kind.expected(guess[informed])
        return filled_in(kind, self.with_inputs, guess, known, informed, blank)


def filled_in(
    kind: OutputKind,
    errors: Errors,
    guess: Array,
    known: Array,
    informed: Array,
    blank: Array | None = None,
) -> Estimate:
    """The `guess` (n×k), corrected in the `informed` rows by how it errs where it is `known`."""
    values = np.where(np.isnan(known), guess + errors.filler.fill(known - guess)[0], known)
    values = values.astype(kind.dtype, copy=False)
    values[informed] = kind.bounded(values[informed])
    # A measured value stands, even beyond the bounds that training showed.
    np.copyto(values, known, casting="unsafe", where=~np.isnan(known))
    bounds = partial(_bounds, kind, errors, values, known)
    return Estimate(values, kind, bounds, known, informed, blank)


def _bounds(
    kind: OutputKind, errors: Errors | None, scores: Scores, known: Array | None, coverage: float
) -> tuple[Array, Array]:
    assert errors is not None
    half, values = errors.half_widths(coverage, known), as_dense(scores)
    lower, upper = kind.clipped(values - half), kind.clipped(values + half)
    if known is None:
        return lower, upper
    return np.where(half > 0, lower, values), np.where(half > 0, upper, values)
