"""Choosing the anchor, the feature weighting, the learners and their penalties.

All are judged on a probe of a few dozen outputs, which costs one block of the solver.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from core.arrays import Array, Matrix, dense, has_missing, known_moments
from core.data.splitter import Split
from core.encoders.shaping import shapes_to_try
from core.encoders.weighting import has_gaps
from core.learners import FACTORISED, LEARNERS, learners_for
from core.learners.dual import WIDTH
from core.learners.ridge import SpectralRidge
from core.model.anchor import ANCHORS
from core.model.predictors import squared_lengths
from core.parallel import on_this_machine
from core.progress import step_done
from core.significance import TO_CHOOSE, clearly_better
from core.training.data import Hyperparameters, LearnerChoice, TrainingData
from core.training.stages import Stages

# A member of a blend costs a whole fit, which a smaller weight would not repay.
_LEAST_WEIGHT = 0.1
# A step that takes less than this share off the loss is on the flat of the curve.
_LEAST_GAIN = 1e-4
# Several changes are tried, so each must be clearer than a single choice need be.
_TO_CHANGE = TO_CHOOSE / 2
# A row's loss counts for at most this many times that of the worst in a hundred rows, so that a few
# wild rows cannot decide, while a long tail still can.
_MOST_LOSS, _WILD_SHARE = 3.0, 0.01
# Columns are reshaped one by one only while so few are in question; each costs a fit of the probe.
_MOST_SINGLE_SHAPES = 8
# With fewer rows, validation cannot show that a curve is real.
_LEAST_CURVED_ROWS = 100
# Rows' squared lengths have a mean of 1. Unless their deviation is larger, none stands out enough
# to be worth a second factorisation.
_UNEVEN_LENGTHS = 1.0
# A blend costs time: the share of the loss that a first and a second non-linear member must remove.
_HELPER_GAIN, _SECOND_HELPER_GAIN = 0.01, 0.05


@dataclass(frozen=True)
class _Candidate:
    choice: LearnerChoice
    losses: Array
    scores: Array

    @property
    def loss(self) -> float:
        return float(self.losses.sum())

    def clearly_beats(self, other: Self, level: float = _TO_CHANGE, share: float = 0.0) -> bool:
        """A few extreme rows can make either look better, so the gain must outweigh its noise."""
        return clearly_better(other.losses - self.losses, level, share * other.losses.mean())


def first_params(data: TrainingData) -> Hyperparameters:
    """The learner to use when there is nothing to choose, or too few rows to choose by."""
    name = _linear_learners(data)[0] if data.options.learner == "auto" else data.options.learner
    choice = _start(name)
    if data.fixed.alpha is not None:
        choice = replace(choice, alpha=data.fixed.alpha)
    return Hyperparameters(weighting=data.weightings[0], learners=(choice,))


def choose_learners(
    data: TrainingData, splits: list[Split]
) -> tuple[Hyperparameters, list[Stages]]:
    """The best choice so far, and its stages on each split's fitted rows."""
    params, wanted = first_params(data), data.options.learner
    if data.fixed.alpha is not None and wanted != "auto" and len(data.weightings) == 1:
        return params, [Stages(data.take(fitted), params) for fitted, _ in splits]
    probe, candidates = _tuned(data, splits, probe_outputs(data))
    return replace(probe.params, learners=probe.blend(candidates)[0]), probe.stages


def best_answers(data: TrainingData, splits: list[Split], columns: Array) -> Array:
    """For these outputs of each split's held rows in turn, from the learners that suit them."""
    probe, candidates = _tuned(data, splits, columns)
    return probe.answers(probe.blend(candidates)[1].scores)


def _tuned(
    data: TrainingData, splits: list[Split], columns: Array
) -> tuple["_Probe", list[_Candidate]]:
    """The probe with the best features, and the learners that are worth blending on it."""
    parts = [(data.take(fitted), data.take(held)) for fitted, held in splits]
    wanted, names = data.options.learner, _linear_learners(data)
    anchors = ANCHORS if data.lags and data.kind.continuous else ANCHORS[:1]
    probe = _Probe(parts, first_params(data), columns)
    best = probe.best_penalty(_start(names[0]))
    changes: list[dict[str, Any]] = [{"anchor": anchor} for anchor in anchors[1:]]
    changes += [{"marks_gaps": True}] if not data.lags and has_gaps(data.X) else []
    changes += [{"weighting": weighting} for weighting in data.weightings[1:]]
    for change in changes:
        other = probe.with_params(**change)
        candidate = other.best_penalty(best.choice)
        if candidate.clearly_beats(best):
            probe, best = other, candidate
    if not data.lags and probe.params.weighting != "tfidf":
        probe, best = _reshaped(data, probe, best)
    hurried = best.choice.alpha < 1 and data.options.effort != "best"
    others = [name for name in names[1:] if not (hurried and LEARNERS[name].slow_if_weak)]
    rivals = [probe.best_penalty(replace(best.choice, name=name)) for name in others]
    candidates = [min([best, *rivals], key=lambda each: each.loss)]
    if wanted != "auto" and wanted not in names:
        candidates = [probe.best(wanted)]
    elif wanted == "auto" and data.options.effort == "best":
        candidates += [probe.best(name) for name in _curved_learners(data)]
    elif wanted == "auto" and not data.lags and data.fixed.alpha is None:
        candidates += _clear_helpers(probe, candidates[0], _curved_learners(data))
    return probe, candidates


def refine_penalty(stages: Stages, params: Hyperparameters, landmarks: Array) -> Hyperparameters:
    """Settle a lone ridge's penalty on all rows by leave-one-out, which is finer than folds.

    Rows far from the middle are often the noisiest too, as where outputs grow with a size, and
    they rule a plain fit. So leave-one-out also tries them at less weight.
    """
    data = stages.data
    lone_ridge = [choice.name for choice in params.learners] == ["ridge"]
    splits_singly = data.splitter.can_leave_one_out and not data.splitter.ordered
    if not (lone_ridge and splits_singly and data.kind.continuous) or data.fixed.alpha is not None:
        return params
    (choice,) = params.learners
    Y = dense(stages.Y[:, landmarks[:: -(-len(landmarks) // WIDTH)]])
    if not isinstance(stages.learner(choice), SpectralRidge) or has_missing(Y) or len(Y) < 3:
        return params
    alphas = choice.alpha * 2 ** np.arange(-4, 4.5, 0.5)
    Y = Y / _units(Y, data.tuning_metric == "r2")
    uneven = not sparse.issparse(stages.X) and squared_lengths(stages.X).std() > _UNEVEN_LENGTHS
    losses = {}
    for gamma in (0.0, 1.0) if uneven else (0.0,):
        ridge = stages.learner(replace(choice, gamma=gamma))
        assert isinstance(ridge, SpectralRidge)
        for alpha in alphas.tolist():
            errors = np.square(ridge.leave_one_out_errors(Y, alpha)).sum(axis=1)
            losses[replace(choice, alpha=alpha, gamma=gamma)] = _capped(errors).sum()
    return replace(params, learners=(min(losses, key=losses.__getitem__),))


def _linear_learners(data: TrainingData) -> list[str]:
    names = learners_for(data.kind.task, linear=True)
    return [data.options.learner] if data.options.learner in names else names


def _curved_learners(data: TrainingData) -> list[str]:
    """The non-linear learners that this effort can afford on this much data."""
    thorough = data.options.effort == "best"
    if not thorough and data.n_rows < _LEAST_CURVED_ROWS:
        return []
    names = learners_for(data.kind.task, linear=False)
    return [
        name for name in names if LEARNERS[name].affords(data.n_rows, data.X.shape[1], thorough)
    ]


def _clear_helpers(probe: "_Probe", linear: _Candidate, names: list[str]) -> list[_Candidate]:
    """Those learners that clearly improve on the linear one. Each costs time in every answer, and
    none follows a trend beyond the training rows, so a tie goes to the line.
    """
    members, best = [linear], linear
    for name in names:
        start = _start(name)
        cheap = probe.stages[0].learner(start).factorised
        mixed = probe.blend([*members, probe.best_penalty(start) if cheap else probe.at(start)])[1]
        least = _SECOND_HELPER_GAIN if members[1:] else _HELPER_GAIN
        if mixed.clearly_beats(best, TO_CHOOSE, least):
            members.append(probe.best(name))
            best = probe.blend(members)[1]
    return members[1:]


def _reshaped(data: TrainingData, probe: "_Probe", best: _Candidate) -> tuple["_Probe", _Candidate]:
    """Give each shape to all the columns that it might help; then try each column the other way."""
    for shape, columns in shapes_to_try(data.X).items():
        singly = [[j] for j in columns] if 1 < len(columns) <= _MOST_SINGLE_SHAPES else []
        for changed in [columns, *singly]:
            shapes = dict(probe.params.shapes)
            for j in changed:
                if shapes.pop(j, None) != shape:
                    shapes[j] = shape
            other = probe.with_params(shapes=tuple(sorted(shapes.items())))
            candidate = other.best_penalty(best.choice)
            if candidate.clearly_beats(best):
                probe, best = other, candidate
    return probe, best


def _capped(losses: Array) -> Array:
    rank = min(int(_WILD_SHARE * len(losses)) + 2, len(losses))
    return np.minimum(losses, _MOST_LOSS * np.partition(losses, -rank)[-rank] or np.inf)


def _start(name: str) -> LearnerChoice:
    return LearnerChoice(name, LEARNERS[name].penalties.start, LEARNERS[name].gamma)


def _units(Y: Matrix, own_scales: bool) -> Array:
    """What the errors of each column of Y are divided by."""
    spread = np.sqrt(known_moments(Y)[1])
    return np.where((spread > 0) & own_scales, spread, 1)


def _probes_own_scales(data: TrainingData) -> bool:
    """Even for the MSE's sake: the probe makes many choices, and a few large outputs' errors are
    too unsteady to make them by.
    """
    unasked = data.options.metric is None and data.kind.continuous
    return data.metric == "r2" or (unasked and data.has_own_learners)


def probe_outputs(data: TrainingData) -> Array:
    """Outputs drawn in proportion to their variance, as errors and landmarks tend to be."""
    variance = known_moments(data.Y)[1] / _units(data.Y, _probes_own_scales(data)) ** 2
    luck = np.random.default_rng(int(data.options.seed)).exponential(size=len(variance))
    return np.sort(np.argsort(-variance / luck, kind="stable")[:WIDTH])


class _Probe:
    def __init__(
        self,
        parts: list[tuple[TrainingData, TrainingData]],
        params: Hyperparameters,
        columns: Array,
    ):
        self.params, self.data = params, parts[0][0]
        self._parts, self._columns = parts, columns
        whole = len(columns) == self.data.n_outputs
        self._kind = self.data.kind if whole else self.data.kind.take(columns)
        self._tried: dict[LearnerChoice, _Candidate] = {}
        self.stages = [Stages(fitted, params) for fitted, _ in parts]
        self._targets = [stages.Y[:, columns] for stages in self.stages]
        self._X, truth = [], []
        for stages, (_, held) in zip(self.stages, parts, strict=True):
            self._X.append(stages.weighting.apply(held.X))
            truth.append((held.Y - stages.anchor(held.X) if stages.anchor else held.Y)[:, columns])
        self._truth = np.concatenate([dense(part) for part in truth])
        self._units = _units(self.data.Y[:, columns], _probes_own_scales(self.data))
        self._known = ~np.isnan(self._truth)

    def with_params(self, **change: Any) -> "_Probe":
        return _Probe(self._parts, replace(self.params, **change), self._columns)

    def answers(self, scores: Array) -> Array:
        """After links, and for labels after calibration."""
        kind = self._kind
        # What an anchor leaves has neither the bounds nor the links of the outputs.
        if not self.data.lags:
            kind = kind.with_links(self._truth, scores)
        linked = scores if self.data.lags else kind.linked(scores)
        return kind.calibrated(self._truth, scores).expected(linked)

    def _losses(self, scores: Array) -> Array:
        errors = self._errors(self.answers(scores))
        return _capped(np.square(errors).sum(axis=1, where=self._known))

    def _errors(self, scores: Array) -> Array:
        return (scores - self._truth) / self._units

    def at(self, choice: LearnerChoice) -> _Candidate:
        if choice not in self._tried:
            self._tried[choice] = self._fitted(choice)
        return self._tried[choice]

    def _fitted(self, choice: LearnerChoice) -> _Candidate:
        def scored(stages: Stages, Y: Matrix, X: Matrix) -> Array:
            return stages.learner(choice).fit(Y, choice.alpha)(X)

        folds = list(zip(self.stages, self._targets, self._X, strict=True))
        # A probe is one block of the solver, so only its folds can keep several cores busy.
        quick = self.stages[0].learner(choice).factorised
        scores = np.concatenate(
            [scored(*f) for f in folds] if quick else on_this_machine(scored, folds)
        )
        step_done()
        return _Candidate(choice, self._losses(scores), scores)

    def best_penalty(self, start: LearnerChoice) -> _Candidate:
        if self.data.fixed.alpha is not None:
            return self.at(replace(start, alpha=self.data.fixed.alpha))
        ladder = LEARNERS[start.name].penalties
        if self.stages[0].learner(start).factorised:
            ladder = replace(FACTORISED, start=ladder.start)
        first = round(np.log(start.alpha / ladder.start) / np.log(ladder.ratio))
        return _walk(
            lambda step: self.at(replace(start, alpha=ladder.start * ladder.ratio**step)),
            int(np.clip(first, -ladder.down, ladder.up)),
            range(-ladder.down, ladder.up + 1),
            ladder.patience,
        )

    def best(self, name: str) -> _Candidate:
        """The learner at its best penalty and, if it has one, its best γ."""
        start = _start(name)
        if not start.gamma:
            return self.best_penalty(start)

        def at(step: int) -> _Candidate:
            return self.best_penalty(replace(start, gamma=start.gamma * 2.5**step))

        return _walk(at, 0, range(-4, 5), patience=1)

    def blend(self, candidates: list[_Candidate]) -> tuple[tuple[LearnerChoice, ...], _Candidate]:
        """The mix that errs least, without members too slight for their cost; and its errors."""
        best = min(candidates, key=lambda each: each.loss)
        if len(candidates) == 1 or not self._known.any():
            return (best.choice,), best
        errors = np.column_stack([self._errors(c.scores)[self._known] for c in candidates])
        errors = errors / (np.linalg.norm(errors) or 1)
        # Least squares on the simplex: any weight on the row of ones gives the same proportions.
        system = np.vstack([np.linalg.qr(errors, mode="r"), np.ones(len(candidates))])
        weights = nnls(system, np.eye(len(system))[-1])[0]
        weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
        weights /= weights.sum()
        mix = [(float(w), c) for w, c in zip(weights, candidates, strict=True) if w]
        scores = np.sum([w * c.scores for w, c in mix], axis=0)
        mixed = _Candidate(best.choice, self._losses(scores), scores)
        if mixed.loss >= best.loss:
            return (best.choice,), best
        return tuple(replace(c.choice, weight=w) for w, c in mix), mixed


def _walk(
    attempt: Callable[[int], _Candidate], start: int, steps: range, patience: int
) -> _Candidate:
    """Step up from `start` while the loss falls, and down if up did not help.

    Upward, a direction is left after `patience` steps without gain. Weak penalties are the slow
    ones, so downward gets one step fewer.
    """
    best, best_step = attempt(start), start
    for direction in (1, -1):
        step, idle = start, 0
        while step + direction in steps and idle < max(patience - (direction < 0), 1):
            step += direction
            candidate = attempt(step)
            idle = 0 if candidate.loss < best.loss * (1 - _LEAST_GAIN) else idle + 1
            if candidate.loss < best.loss:
                best, best_step = candidate, step
        if best_step != start and patience < 3:
            break
    return best
