"""Choosing whether Gaussian processes suit the data, and how many landmarks they need."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from core.arrays import Array, dense, known_moments
from core.data.splitter import MIN_ROWS_TO_TUNE, Split
from core.encoders.shaping import shapes_to_try
from core.learners.ridge import SpectralRidge
from core.progress import Progress
from core.significance import TO_CHOOSE, TO_CLAIM, clearly_better
from core.training.data import Hyperparameters, LearnerChoice, TrainingData
from core.training.emulation import Decoded, Emulation
from core.training.tuning.learners import best_answers, probe_outputs

PROCESSES = (LearnerChoice("gp", 0.0),)
# Most tables are no simulator's, and a glance at so many rows and outputs tells so at little cost.
_GLANCE_ROWS, _TRIED_OUTPUTS = 200, 3
# Processes cost time in every answer, so they must take this share off the squared error.
_LEAST_GAIN = 0.1
# Where processes leave less than this share of the variance, trees or a kernel could gain too
# little to be worth tuning, and ridge is the only rival.
_LITTLE_LEFT = 0.03
# Landmarks are enough once the decoder's own error is this share of a process's.
_DECODER_SHARE = 0.02
# No decoder gets below this share of the variance, for the jitter that steadies it.
_ROUNDING = 1e-8
_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
# Up to this count, learning fewer first would cost more than it could save.
_CHEAP_COUNT = 24
# The search stops at so many landmarks × rows, but allows the first number on any rows.
_ALWAYS_ALLOWED, _MOST_CELLS = 32, 40_000
# More landmarks must take this share off the squared error.
_WORTH_OF_MORE = 0.02


def first_params(data: TrainingData) -> Hyperparameters:
    """Small outputs matter to a simulator's users too, so landmarks are selected on each output's
    own scale, unless the job speaks in the outputs' units.
    """
    options, scaled = data.options, data.fixed.standardize
    in_units = options.metric == "mse" or bool(options.lambda1 or options.lambda2)
    return Hyperparameters(
        weighting="standard",
        marks_gaps=True,
        learners=PROCESSES,
        standardize=not in_units if scaled is None else scaled,
        budget=options.budget,
        count=None if options.n_landmarks == "auto" else int(options.n_landmarks),
        decoder="refit" if options.decoder == "auto" else options.decoder,
    )


class EmulatorSearch:
    """`params` is its choice so far, and `tried` holds the counts whose landmarks it has learnt."""

    def __init__(self, data: TrainingData) -> None:
        self.data, self.params, self.tried = data, first_params(data), list[int]()
        self._probe = probe_outputs(data)
        places = np.linspace(0, len(self._probe), 2 * _TRIED_OUTPUTS + 1)[1::2]
        self._few = np.unique(self._probe[places.astype(int)])
        self._splits = data.splitter.validation(data.n_outputs)
        self._rows = np.concatenate([held for _, held in self._splits])
        self.emulation = Emulation(data, self.params)
        ranked = shapes_to_try(data.X).get("rank")
        if ranked and data.n_rows >= MIN_ROWS_TO_TUNE:
            self._try_ranks(ranked)

    def is_promising(self) -> bool:
        """Whether on a few outputs a process beats ridge at a glance, and then all the others."""
        return self._beats_ridge() and self._beats_others(self._few, self._few_held_out, TO_CLAIM)

    def wins(self) -> bool:
        """Whether the landmarks' processes also beat a learner for every output."""
        if not self.data.has_own_learners:
            return True
        guess = self._decoded(self.params).guess[:, self._probe]
        return self._beats_others(self._probe, guess, TO_CHOOSE)

    def settle(self, progress: Progress) -> None:
        """Choose the count, and then the decoder."""
        options = self.data.options
        if options.max_error is not None:
            progress("seeking the fewest landmarks that reach max_error", 0.0)
            most = self.data.constraints.least_cost(self._counts()[-1])
            most = most if options.budget is None else min(options.budget, most)
            budget = self.data.constraints.least_budget(self._error_for, options.max_error, most)
            self.params = replace(self.params, budget=budget)
        elif not options.sized:
            self.params = replace(self.params, count=self._best_count(progress))
        if options.decoder == "auto" and self.data.n_rows >= MIN_ROWS_TO_TUNE:
            progress("learning the landmarks", 0.5)
            stacked = replace(self.params, decoder="stacked")
            if clearly_better(self._losses_of(self.params) - self._losses_of(stacked), TO_CLAIM):
                self.params = stacked

    def _try_ranks(self, columns: list[int]) -> None:
        """A parameter that spans decades is better seen by its logarithm, or its rank."""
        params = replace(self.params, shapes=tuple((j, "rank") for j in columns))
        other = Emulation(self.data, params)
        # Folds keep the settings, which flatters both alike.
        ours, theirs = (
            self._losses(self._few, _held_out(each, self._few, self._splits, anew=False))
            for each in (self.emulation, other)
        )
        if clearly_better(np.sqrt(ours) - np.sqrt(theirs)):
            self.params, self.emulation = params, other

    def _beats_ridge(self) -> bool:
        data, few, emulation = self.data, self._few, self.emulation
        if data.n_rows > _GLANCE_ROWS:
            rows = data.splitter.sample(_GLANCE_ROWS, np.random.default_rng(data.splitter.seed))
            emulation = Emulation(data.take(rows), self.params)
        stages, splits = emulation.stages, emulation.data.splitter.folds(5)
        ridge, Y = stages.learner(LearnerChoice("ridge", 1.0)), emulation.Y[:, few]
        assert isinstance(ridge, SpectralRidge)

        def loss(errors: Array) -> float:
            return float(np.nansum(errors**2 / emulation.variance[few]))

        line = min(loss(ridge.cross_fit(Y, alpha)[1] - Y) for alpha in (1e-4, 1e-2, 0.3, 3, 30))
        truth = Y[np.concatenate([held for _, held in splits])]
        return loss(_held_out(emulation, few, splits, False) - truth) < (1 - _LEAST_GAIN) * line

    @cached_property
    def _few_held_out(self) -> Array:
        return _held_out(self.emulation, self._few, self._splits, anew=True)

    @cached_property
    def _others(self) -> Array:
        return best_answers(self.data, self._splits, self._probe)

    @cached_property
    def _line(self) -> Array:
        linear = replace(self.data, options=replace(self.data.options, learner="ridge"))
        return best_answers(linear, self._splits, self._probe)

    def _beats_others(self, columns: Array, guess: Array, level: float) -> bool:
        """A few rows hold most of a precise model's squared error, so rows count by its root."""
        ours = self._losses(columns, guess)
        thorough = ours.mean() > _LITTLE_LEFT or self.data.options.effort == "best"
        others = self._others if thorough else self._line
        theirs = self._losses(columns, others[:, np.searchsorted(self._probe, columns)])
        gains = np.sqrt(theirs) - np.sqrt(ours)
        return bool(ours.sum() < (1 - _LEAST_GAIN) * theirs.sum()) and clearly_better(gains, level)

    def _losses(self, columns: Array | slice, guess: Array) -> Array:
        """Each held-out row's mean squared error, as a share of the variance."""
        variance = self.emulation.variance[columns]
        if self.data.options.metric == "mse":
            variance = np.array(known_moments(self.emulation.Y[:, columns])[1].mean() or np.inf)
        squares = (self.emulation.Y[self._rows][:, columns] - guess) ** 2 / variance
        return known_moments(squares.T)[0]

    def _decoded(self, params: Hyperparameters) -> Decoded:
        return self.emulation.decoded(params.decoder, self.emulation.stages.landmarks(params))

    def _losses_of(self, params: Hyperparameters) -> Array:
        return self._losses(slice(None), self._decoded(params).guess)

    def _error_for(self, budget: float) -> float:
        guess = self._decoded(replace(self.params, budget=budget)).guess
        Y = dense(self.data.Y[self._rows])
        spread = np.nansum((Y - self.data.mean) ** 2)
        return float(np.nansum((Y - guess) ** 2) / spread) if spread else 0.0

    def _counts(self) -> list[int]:
        """As many landmarks as rows explain those rows exactly, whichever they are."""
        n, constraints = self.data.n_rows, self.data.constraints
        most = np.clip(_MOST_CELLS // n, _ALWAYS_ALLOWED, _COUNTS[-1])
        counts = [c for c in _COUNTS if c <= min(most, max(n // 2, 1))]
        counts += [constraints.most] if constraints.most <= most else []
        return sorted({min(max(c, constraints.fewest), constraints.most) for c in counts})

    def _best_count(self, progress: Progress) -> int:
        """The fewest landmarks whose decoder errs little beside the processes.

        Noise in the outputs counts as the decoder's error though no landmark can remove it. So
        where many seem needed, the count doubles only for as long as that clearly pays.
        """
        progress("choosing the number of landmarks", 0.0)
        n, stages, counts = self.data.n_rows, self.emulation.stages, []
        error = self._losses(self._few, self._few_held_out).mean()
        allowed = max(_DECODER_SHARE * error, _ROUNDING)
        for count in self._counts():
            counts.append(count)
            errors = self.emulation.of_decoder(stages.landmarks(replace(self.params, count=count)))
            # Least squares fits its own rows better than new ones, by about this factor.
            optimism = (n + count + 1) / max(n - count - 1, 1)
            if np.mean(errors / self.emulation.variance) * optimism <= allowed:
                break
        if counts[-1] <= _CHEAP_COUNT:
            return counts[-1]
        counts = [c for c in counts[::-2][::-1] if 2 * c >= _CHEAP_COUNT]
        best, least = 0, None
        for i, count in enumerate(counts):
            progress("choosing the number of landmarks", i / len(counts) / 2)
            self.tried.append(count)
            losses = self._losses_of(replace(self.params, count=count))
            if best and not clearly_better(least - losses, least=_WORTH_OF_MORE * losses.mean()):
                break
            best, least = count, losses
        return best


def _held_out(emulation: Emulation, columns: Array, splits: list[Split], anew: bool) -> Array:
    Y, settled = emulation.Y[:, columns], emulation.settled(columns)
    return emulation.learner.held_out(Y, settled, splits, anew)[0]
