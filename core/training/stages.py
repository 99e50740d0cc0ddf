"""The three stages (select, learn, decode) on one set of rows, with the work that they share."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from core.arrays import Array, Matrix, dense, has_missing
from core.data.splitter import MAX_HELD_ROWS
from core.encoders.weighting import Weighting
from core.learners import LEARNERS
from core.learners.network import decoding_network
from core.learners.protocol import Inputs, Learner
from core.model.anchor import Anchor
from core.model.decoders import (
    Decoder,
    direction_filter,
    pooled_coefs,
    refit_coef,
    stacked_coef,
    through_mean,
)
from core.model.predictors import Blend, Predictor
from core.model.scorers.mixed import Mix
from core.model.series.shared import SharedAnchor
from core.selection import Constraints, Covariance, LandmarkPath, Selection
from core.training.data import Hyperparameters, KernelChoice, LearnerChoice, TrainingData
from core.training.mixing import fit_mix
from core.training.series.shared import fit_anchor

# With the count given, the landmarks do not depend on it: it only settles A's last digits.
_COUNT_TOL = 1e-2
# With fewer rows for each landmark, a stacked map of numbers fits their noise. One factor for each
# principal direction is all that they can teach, and a few hundred held-out rows settle those.
_ROWS_PER_LANDMARK, _FILTER_ROWS = 4, 200
# The decoders that are fitted to the learners' scores rather than to the true landmarks.
STACKING = frozenset({"stacked", "network"})


@dataclass(frozen=True)
class LandmarkSet:
    """`A` holds their rows of the selection's solution, where a decoder needs them.

    `kernels` make filling in from them non-linear.
    """

    indices: Array
    A: Array | None = None
    restricted: bool = False
    kernels: tuple[KernelChoice, ...] = ()

    @classmethod
    def of(cls, selection: Selection) -> Self:
        return cls(selection.landmarks, selection.coef, selection.lambda2 > 0)


class Stages:
    """`X` is the weighted features, and `Y` the outputs less their anchor.

    The landmarks are those of `selector`, if it is given.
    """

    def __init__(
        self, data: TrainingData, params: Hyperparameters, selector: "Stages | None" = None
    ) -> None:
        self._selector = selector
        self.data, self._features = data, (params.weighting, params.shapes, params.marks_gaps)
        self.anchor: Anchor | SharedAnchor | None = None
        self.Y: Matrix = data.Y
        if params.anchor != "level":
            self.anchor = fit_anchor(data.X, data.Y, params.anchor)
            self.Y = data.Y - self.anchor(data.X)
        self._learners: dict[str, tuple[float, Learner]] = {}
        self._paths: dict[tuple[bool, float, float], LandmarkPath] = {}
        self._landmarks: dict[tuple[float | None, ...], LandmarkSet] = {}
        self._learnt: tuple[tuple[LearnerChoice, ...], Array, Predictor, Array] | None = None

    @cached_property
    def weighting(self) -> Weighting:
        return Weighting.fit(self.data.X, *self._features)

    @cached_property
    def X(self) -> Matrix:
        return self.weighting.apply(self.data.X)

    @cached_property
    def covariance(self) -> Covariance:
        return Covariance(self.Y)

    @property
    def constraints(self) -> Constraints:
        """An output that is often missing costs more, unless a budget is spent at real costs."""
        options, given = self.data.options, self.data.constraints
        if options.budget is not None or options.max_error is not None:
            return given
        return given.preferring_known(self.covariance.known)

    def path(self, params: Hyperparameters) -> LandmarkPath:
        key = params.standardize, params.lambda2_ratio, params.lift
        options = self.data.options
        if key not in self._paths:
            self._paths[key] = LandmarkPath(
                self.covariance,
                standardize=params.standardize,
                lambda2=options.lambda2,
                lambda2_ratio=params.lambda2_ratio,
                tol=1e-6 if options.lambda1 is not None else _COUNT_TOL,
                constraints=self.constraints,
                lift=params.lift,
            )
        return self._paths[key]

    def selection(self, params: Hyperparameters) -> Selection:
        """Never empty: a λ1 that suits all rows may be just too large for some of them."""
        path, polish = self.path(params), self.data.fixed.polish
        if params.count is not None or params.budget is not None:
            return path.select(params.count, polish, params.budget)
        selection = path.at(self.data.options.lambda1 or 0.0, polish)
        return selection if len(selection.landmarks) else path.select(1, polish)

    def landmarks(self, params: Hyperparameters) -> LandmarkSet:
        if self._selector:
            return self._selector.landmarks(params)
        if (key := _key(params)) not in self._landmarks:
            self._landmarks[key] = self._new_landmarks(params)
        return self._landmarks[key]

    def solved(self, params: Hyperparameters) -> Selection | None:
        """The landmarks with their weights; None if every output is one."""
        if params.count == self.data.n_outputs:
            return None
        selection = self.selection(params)
        self._landmarks[_key(params)] = LandmarkSet.of(selection)
        return selection

    def reach(self, decoder: Decoder) -> Array:
        """The spread of what each landmark adds to all outputs, where every output is one."""
        whole = decoder.coef is not None and len(decoder.coef) == self.data.n_outputs
        norms = np.linalg.norm(dense(decoder.coef), axis=1) if whole else 1
        return np.sqrt(self.covariance.diagonal) * norms

    def _new_landmarks(self, params: Hyperparameters) -> LandmarkSet:
        if params.count == self.data.n_outputs:
            return LandmarkSet(np.arange(params.count))
        options = self.data.options
        if (params.count or params.budget is not None) and not (
            options.lambda2 or params.lambda2_ratio or options.decoder == "paper"
        ):
            path, polish = self.path(params), self.data.fixed.polish
            return LandmarkSet(path.landmarks(params.count, polish, params.budget))
        return LandmarkSet.of(self.selection(params))

    def learner(self, choice: LearnerChoice) -> Learner:
        """One of each kind is kept, with its factorisation."""
        if self._learners.get(choice.name, (None,))[0] != choice.gamma:
            self._learners.pop(choice.name, None)
            inputs = Inputs(self.X, self.data.kind, self.data.splitter)
            learner = LEARNERS[choice.name].build(inputs, choice.gamma)
            self._learners[choice.name] = choice.gamma, learner
        return self._learners[choice.name][1]

    def learn(self, choices: tuple[LearnerChoice, ...], columns: Array) -> tuple[Predictor, Array]:
        """The predictor of these outputs, and its out-of-fold scores (n×len(columns)).

        The last fit is kept, and serves any of its outputs. `columns` ascend.
        """
        if not (
            self._learnt and self._learnt[0] == choices and np.isin(columns, self._learnt[1]).all()
        ):
            self._learnt = choices, columns, *self._cross_fit(choices, columns)
        _, learnt, predictor, scores = self._learnt
        if len(columns) == len(learnt):
            return predictor, scores
        places = np.searchsorted(learnt, columns)
        return predictor.only(places), scores[:, places]

    def _cross_fit(
        self, choices: tuple[LearnerChoice, ...], columns: Array
    ) -> tuple[Predictor, Array]:
        Y = self.Y[:, columns]
        fits = [self.learner(choice).cross_fit(Y, choice.alpha) for choice in choices]
        if len(fits) == 1:
            return fits[0]
        weights = [choice.weight for choice in choices]
        scores = np.sum([w * fit[1] for w, fit in zip(weights, fits, strict=True)], axis=0)
        return Blend([fit[0] for fit in fits], weights), scores

    def decoders(self, names: list[str], landmarks: LandmarkSet, P: Array | None) -> list[Decoder]:
        """The named decoders. `STACKING` needs P, the out-of-fold landmark scores (n×s)."""
        kind, indices, k = self.data.kind, landmarks.indices, self.data.n_outputs
        whole = len(indices) == k
        mean, variance = self.covariance.mean, self.covariance.diagonal
        G = cache(lambda: self.covariance.rows(indices))
        refit = cache(lambda: np.eye(k) if whole else self._refit(G(), landmarks))

        @cache
        def stacked() -> Decoder:
            assert P is not None
            if kind.continuous and len(P) < _ROWS_PER_LANDMARK * len(indices):
                splits = self.data.splitter.validation(k, _FILTER_ROWS)
                coef = direction_filter(P, dense(self.Y[:, indices]), splits) @ refit()
                return through_mean(coef, mean[indices], mean, kind.dtype)
            scale = variance[indices]
            # Where outputs share a unit, a rare one's few rows should not buy a large weight.
            scale = np.full(len(scale), scale.mean()) if kind.shares_unit else scale
            priors = [refit(), *pooled_coefs(G(), indices)]
            coef, centre = stacked_coef(P, self.Y, mean, variance, priors, scale)
            return through_mean(coef, centre, mean, kind.dtype)

        # It must not call itself: the cycle would keep these large arrays until a collection.
        def make(name: str) -> Decoder:
            hard = name == "paper" and not kind.continuous
            if name == "network":
                assert P is not None
                network = decoding_network(Inputs(P, kind, self.data.splitter), self.Y)
                return replace(stacked(), network=network)
            if name == "stacked":
                return stacked()
            if whole:
                return Decoder(None, np.zeros(k, kind.dtype), hard)
            coef = landmarks.A if name == "paper" and landmarks.A is not None else refit()
            return replace(through_mean(coef, mean[indices], mean, kind.dtype), hard=hard)

        return [make(name) for name in names]

    def held_out(
        self, decoder: str, landmarks: LandmarkSet, P: Array, rows: int = 2000
    ) -> tuple[Array, Array]:
        """About `rows` rows, and their outputs by decoders that never saw them. P is n×s."""
        data = replace(self.data, Y=self.Y)
        splits, guesses = data.splitter.validation(data.n_outputs, rows), []
        for fitted, held in splits:
            part = Stages(data.take(fitted), Hyperparameters())
            guesses.append(part.decoders([decoder], landmarks, P[fitted])[0](P[held]))
        return np.concatenate([held for _, held in splits]), np.concatenate(guesses)

    def mix(self, decoder: str, landmarks: LandmarkSet, own: Array) -> tuple[Mix, Array, Array]:
        """From all outputs' out-of-fold scores (n×k): the mix, its rows, and their mixed scores."""
        rows, decoded = self.held_out(decoder, landmarks, own[:, landmarks.indices], MAX_HELD_ROWS)
        keep_all = self.data.options.own == "all"
        mix = fit_mix(dense(self.Y[rows]), decoded, own[rows], self.data.kind, keep_all)
        return mix, rows, mix(decoded, own[rows])

    def _refit(self, G: Array, landmarks: LandmarkSet) -> Array:
        support = landmarks.A != 0 if landmarks.restricted and landmarks.A is not None else None
        # Learnt scores of landmarks err, which a fit to filled-in cells would magnify.
        exact = not has_missing(self.Y) or (self.data.kind.continuous and not self.data.X.shape[1])
        return refit_coef(G, landmarks.indices, support, 1e-8 if exact else 0.01)


def _key(params: Hyperparameters) -> tuple[float | None, ...]:
    return params.standardize, params.lambda2_ratio, params.lift, params.count, params.budget
