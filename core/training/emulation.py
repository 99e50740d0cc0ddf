"""Select, learn and decode with a Gaussian process for each landmark, on one set of rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense, has_missing, known_moments
from core.encoders.weighting import canonical
from core.learners.gp import GaussianProcesses, Settled
from core.learners.protocol import Inputs
from core.model.decoders import Decoder
from core.model.processes import Processes
from core.model.scorers.landmarks import LandmarkScorer
from core.model.scorers.mixed import Mix, MixedScorer
from core.model.spread import Spread
from core.training.data import Hyperparameters, TrainingData
from core.training.report.outputs import given_up
from core.training.stages import LandmarkSet, Stages

# An output is tried with a process of its own if the landmarks leave this much more of its variance
# than they commonly do of their own.
_BADLY_SERVED = 0.05
# A search starts from the settings of an output that correlates so well, and is quicker.
_ALIKE = 0.9
# As many are tried as there are landmarks, which at most doubles the cost; or these, if more.
_LEAST_TRIED = 8


@dataclass(frozen=True)
class Decoded:
    """The `guess` (rows × k) for some `rows`, by processes and decoders that did not see them."""

    rows: Array
    guess: Array


class Emulation:
    """Each output's process is settled once, and serves every set of landmarks that holds it.

    `earlier` holds settings that were found on some of these rows, by output.
    """

    def __init__(
        self, data: TrainingData, params: Hyperparameters, earlier: dict[int, Settled] | None = None
    ) -> None:
        self.data, self.Y = data, dense(data.Y)
        self.stages = Stages(data, params)
        # Processes learn from known cells alone. But a decoder of outputs with holes is damped for
        # the sake of coarser learners, which would cost more than all the processes' error.
        if has_missing(self.Y):
            Y, constraints = self.stages.covariance.completed(self.Y), self.stages.constraints
            self.stages = Stages(replace(data, Y=Y, constraints=constraints), params)
        self.learner = GaussianProcesses(Inputs(self.stages.X, data.kind, data.splitter))
        self._settled: dict[int, Settled] = {}
        self.found = dict(earlier or {})
        self._out_of_fold: dict[int, Array] = {}

    @cached_property
    def variance(self) -> Array:
        """Of each output, or infinity for a constant, so that errors can be divided by it."""
        variance = known_moments(self.Y)[1]
        return np.where(variance > 0, variance, np.inf)

    def settled(self, columns: Array) -> list[Settled]:
        if new := [j for j in columns.tolist() if j not in self._settled]:
            settled = self.learner.settle(self.Y[:, new], self._most_alike(new))
            self._settled.update(zip(new, settled, strict=True))
            self.found |= self._settled
        return [self._settled[j] for j in columns.tolist()]

    def _most_alike(self, columns: list[int]) -> list[Settled | None] | None:
        if not (others := list(self.found)):
            return None
        unit = np.sqrt(self.variance)
        alike = self.stages.covariance.rows(others)[:, columns] / unit[others, None] / unit[columns]
        return [self.found[others[c.argmax()]] if c.max() > _ALIKE else None for c in alike.T]

    def processes(self, columns: Array) -> Processes:
        return self.learner.processes(self.Y[:, columns], self.settled(columns))

    def out_of_fold(self, columns: Array) -> Array:
        """2×n×len(columns): every row's means and variances."""
        if new := [j for j in columns.tolist() if j not in self._out_of_fold]:
            found = self.learner.out_of_fold(self.Y[:, new], self.settled(np.array(new)))
            self._out_of_fold.update(zip(new, np.moveaxis(np.array(found), 2, 0), strict=True))
        return np.stack([self._out_of_fold[j] for j in columns.tolist()], axis=-1)

    @cached_property
    def _folds(self) -> list[tuple[Stages, Array, Array]]:
        splits = self.data.splitter.validation(self.data.n_outputs)
        return [(Stages(self.stages.data.take(a), Hyperparameters()), a, b) for a, b in splits]

    def decoded(self, decoder: str, landmarks: LandmarkSet) -> Decoded:
        P = self.out_of_fold(landmarks.indices)[0]
        guesses = [s.decoders([decoder], landmarks, P[a])[0](P[b]) for s, a, b in self._folds]
        return Decoded(np.concatenate([b for *_, b in self._folds]), np.concatenate(guesses))

    def of_decoder(self, landmarks: LandmarkSet) -> Array:
        """(k,): the mean squared error of least squares on the true landmarks, on its own rows."""
        covariance, indices = self.stages.covariance, landmarks.indices
        coef = self.stages.decoders(["refit"], landmarks, None)[0].coef
        if coef is None:
            return np.zeros(len(indices))
        G = covariance.rows(indices)
        explained = np.einsum("ij,ij->j", coef, 2 * G - G[:, indices] @ coef)
        return np.asarray(np.maximum(covariance.diagonal - explained, 0))

    def scorer(self, decoder: str, landmarks: LandmarkSet) -> LandmarkScorer:
        indices = landmarks.indices
        P = None if decoder in ("refit", "paper") else self.out_of_fold(indices)[0]
        (made,) = self.stages.decoders([decoder], landmarks, P)
        return LandmarkScorer(self.stages.weighting, self.processes(indices), indices, made)

    def left_behind(self, landmarks: Array, decoded: Decoded) -> tuple[Array, Array]:
        """The outputs that a process of their own serves clearly better; and, if that is so of most
        that were tried, those that are served as badly but were too many to try.
        """
        Y = self.Y[decoded.rows]
        left = known_moments((Y - decoded.guess) ** 2)[0] / self.variance
        order = np.argsort(-left, kind="stable")
        bad = order[left[order] > np.median(left[landmarks]) + _BADLY_SERVED]
        tried, rest = np.split(bad[~np.isin(bad, landmarks)], [max(len(landmarks), _LEAST_TRIED)])
        if not len(tried):
            return tried, rest
        own = self.out_of_fold(tried)[0][decoded.rows]
        better = tried[given_up(Y[:, tried], decoded.guess[:, tried], own)]
        return better, rest if 2 * len(better) > len(tried) else rest[:0]

    def with_own(
        self, paper: LandmarkScorer, decoded: Decoded, own: Array
    ) -> tuple[LandmarkScorer, Decoded]:
        """The outputs `own` are then their processes' alone."""
        if not len(own):
            return paper, decoded
        k, columns = self.data.n_outputs, np.union1d(paper.columns, own)
        weights, guess = 1.0 * np.isin(np.arange(k), own), decoded.guess.copy()
        guess[:, own] = self.out_of_fold(own)[0][decoded.rows]
        parts = paper.weighting, self.processes(columns), columns, paper.decoder
        mix = Mix(1 - weights, weights, np.zeros(k))
        scorer = MixedScorer(*parts, np.searchsorted(columns, paper.columns), mix)
        return scorer, replace(decoded, guess=guess)

    def spread(
        self, landmarks: Array, own: Array, relation: Decoder, rows: Array, errors: Array
    ) -> Spread:
        """From the model's `errors` (rows × k) on held-out `rows`."""
        columns = np.union1d(landmarks, own)
        of_decoder = self.of_decoder(LandmarkSet(landmarks))
        of_decoder[own] = 0
        variances = self.learner.variances(self.Y[:, columns], self.settled(columns))
        shares = _shares(landmarks, own, relation)
        parts = self.stages.weighting, variances, columns, shares
        return Spread.calibrated(parts, self.out_of_fold(columns)[1][rows], errors, of_decoder)


def _shares(landmarks: Array, own: Array, relation: Decoder) -> Matrix:
    """How much of each learnt output's variance reaches each of the k outputs."""
    k = len(relation.intercept)
    each = sparse.eye_array(k, format="csr")
    if relation.coef is None:
        return each
    is_own = 1.0 * np.isin(np.arange(k), own)
    decoded = each[landmarks].T @ sparse.csr_array(relation.coef**2 * (1 - is_own))
    shares = sparse.csr_array(decoded + sparse.diags_array(is_own))
    return canonical(shares[np.union1d(landmarks, own)])
