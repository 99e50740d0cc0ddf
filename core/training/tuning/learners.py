"""Choosing the anchor, the feature weighting, the learners and their penalties.

All are judged on a probe of a few dozen outputs, which costs one block of the solver.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.optimize import nnls

from core.arrays import Array, dense, has_missing, known_moments
from core.data.splitter import Split
from core.learners.dual import WIDTH
from core.learners.ridge import SpectralRidge
from core.model.anchor import ANCHORS
from core.outputs.calibration import Calibration
from core.outputs.metrics import standard_error
from core.training.data import LearnerChoice, Problem, Recipe
from core.training.stages import Stages

START = {"svm": 1.0, "logistic": 0.1, "ridge": 1.0, "kernel": 1.0, "mlp": 0.3}
# The ratio between neighbouring penalties, and how many such steps may be taken down and up.
_ITERATIVE = (2.0, 7, 14)
_FACTORISED = (2.0, 24, 18)
_NETWORK = (4.0, 3, 3)
_FIRST_GAMMA = 0.5
_LEAST_WEIGHT = 0.1
_GAIN = 1e-4
_CLEAR = 1.5
_WEAK = 1.0


@dataclass(frozen=True)
class _Candidate:
    choice: LearnerChoice
    losses: Array
    scores: Array

    @property
    def loss(self) -> float:
        return float(self.losses.sum())

    def clearly_beats(self, other: Self) -> bool:
        """A few extreme rows can make either look better, so the gain must outweigh its noise."""
        gains = other.losses - self.losses
        return bool(gains.mean() > _CLEAR * standard_error(gains))


def first_recipe(problem: Problem) -> Recipe:
    """The learner to use when there is nothing to choose, or too few rows to choose by."""
    if not problem.has_features:
        return Recipe()
    name = _linear_learners(problem)[0] if problem.options.learner == "auto" else None
    name = name or problem.options.learner
    alpha = START[name] if problem.fixed.alpha is None else problem.fixed.alpha
    choice = LearnerChoice(name, alpha, _FIRST_GAMMA if name == "kernel" else 0.0)
    return Recipe(weighting=problem.weightings[0], learners=(choice,))


def choose_learners(problem: Problem, splits: list[Split]) -> tuple[Recipe, list[Stages]]:
    """The best recipe so far, and its stages on each split's fitted rows."""
    parts = [(problem.take(fitted), problem.take(held)) for fitted, held in splits]
    recipe, wanted = first_recipe(problem), problem.options.learner
    anchors = ANCHORS if problem.lags and not problem.labels else ANCHORS[:1]
    settled = problem.fixed.alpha is not None and wanted != "auto" and len(problem.weightings) == 1
    if settled or not problem.has_features:
        return recipe, [Stages(fitted, recipe) for fitted, _ in parts]

    columns, names = _probe(problem), _linear_learners(problem)
    probe = _Probe(parts, recipe, columns)
    best = probe.best_penalty(LearnerChoice(names[0], START[names[0]]))
    changes: list[dict[str, Any]] = [{"anchor": anchor} for anchor in anchors[1:]]
    changes += [{"weighting": weighting} for weighting in problem.weightings[1:]]
    for change in changes:
        other = _Probe(parts, replace(probe.recipe, **change), columns)
        candidate = other.best_penalty(best.choice)
        if candidate.clearly_beats(best):
            probe, best = other, candidate
    # A weak penalty means nearly separable labels, where the hinge soon ignores most rows but the
    # logistic loss takes several times the passes.
    slow = {"logistic"} if best.choice.alpha < _WEAK and problem.options.effort != "best" else ()
    others = [name for name in names[1:] if name not in slow]
    rivals = [probe.best_penalty(replace(best.choice, name=name)) for name in others]
    candidates = [min([best, *rivals], key=lambda each: each.loss)]
    if wanted == "kernel":
        candidates = [probe.best_kernel()]
    elif wanted == "mlp":
        candidates = [probe.best_penalty(LearnerChoice("mlp", START["mlp"]))]
    elif wanted == "auto" and problem.options.effort == "best":
        candidates += [probe.best_kernel(), probe.best_penalty(LearnerChoice("mlp", START["mlp"]))]
    return replace(probe.recipe, learners=probe.blend(candidates)), probe.stages


def refine_penalty(stages: Stages, recipe: Recipe, landmarks: Array) -> Recipe:
    """Settle a lone ridge's penalty on all rows by leave-one-out, which is finer than folds."""
    problem = stages.problem
    lone_ridge = [choice.name for choice in recipe.learners] == ["ridge"]
    if not lone_ridge or problem.labels or problem.ordered or problem.fixed.alpha is not None:
        return recipe
    (choice,) = recipe.learners
    ridge, Y = stages.learner(choice), dense(stages.Y[:, landmarks[:: -(-len(landmarks) // WIDTH)]])
    if not isinstance(ridge, SpectralRidge) or has_missing(Y) or len(Y) < 3:
        return recipe
    alphas = choice.alpha * 2 ** np.arange(-4, 4.5, 0.5)
    alpha = min(alphas, key=lambda each: np.square(ridge.leave_one_out_errors(Y, each)).sum())
    return replace(recipe, learners=(replace(choice, alpha=float(alpha)),))


def _linear_learners(problem: Problem) -> list[str]:
    wanted = problem.options.learner
    if wanted in ("svm", "logistic", "ridge"):
        return [wanted]
    return ["svm", "ridge", "logistic"] if problem.labels else ["ridge"]


def _probe(problem: Problem) -> Array:
    """Outputs drawn in proportion to their variance, as errors and landmarks tend to be."""
    variance = known_moments(problem.Y)[1]
    luck = np.random.default_rng(int(problem.options.seed)).exponential(size=len(variance))
    return np.sort(np.argsort(-variance / luck, kind="stable")[:WIDTH])


class _Probe:
    def __init__(self, parts: list[tuple[Problem, Problem]], recipe: Recipe, columns: Array):
        self.recipe, self.problem = recipe, parts[0][0]
        self.stages = [Stages(fitted, recipe) for fitted, _ in parts]
        self._targets = [stages.Y[:, columns] for stages in self.stages]
        self._X, truth = [], []
        for stages, (_, held) in zip(self.stages, parts, strict=True):
            self._X.append(stages.weighting.apply(held.X))
            truth.append((held.Y - stages.anchor(held.X) if stages.anchor else held.Y)[:, columns])
        self._truth = np.concatenate([dense(part) for part in truth])
        self._known = ~np.isnan(self._truth)

    def _losses(self, scores: Array) -> Array:
        """Each row's squared error; for labels after calibration, so that only order counts."""
        if self.problem.labels:
            scores = Calibration.fit(self._truth, scores)(scores)
        return np.square(scores - self._truth, dtype=np.float64).sum(axis=1, where=self._known)

    def _try(self, choice: LearnerChoice) -> _Candidate:
        folds = zip(self.stages, self._targets, self._X, strict=True)
        scores = np.concatenate([s.learner(choice).fit(Y, choice.alpha)(X) for s, Y, X in folds])
        return _Candidate(choice, self._losses(scores), scores)

    def best_penalty(self, start: LearnerChoice) -> _Candidate:
        if self.problem.fixed.alpha is not None:
            return self._try(replace(start, alpha=self.problem.fixed.alpha))
        exact = start.name == "kernel" or isinstance(self.stages[0].learner(start), SpectralRidge)
        ratio, down, up = _FACTORISED if exact else _NETWORK if start.name == "mlp" else _ITERATIVE
        base = START[start.name]
        return _walk(
            lambda step: self._try(replace(start, alpha=base * ratio**step)),
            int(np.clip(round(np.log(start.alpha / base) / np.log(ratio)), -down, up)),
            range(-down, up + 1),
            patience=4 if exact else 1 if start.name == "mlp" else 2,
        )

    def best_kernel(self) -> _Candidate:
        def at(step: int) -> _Candidate:
            gamma = _FIRST_GAMMA * 2.5**step
            return self.best_penalty(LearnerChoice("kernel", START["kernel"], gamma))

        return _walk(at, 0, range(-4, 5), patience=1)

    def blend(self, candidates: list[_Candidate]) -> tuple[LearnerChoice, ...]:
        """The mix that errs least, without members too slight to be worth their cost."""
        best = min(candidates, key=lambda each: each.loss)
        if len(candidates) == 1 or not self._known.any():
            return (best.choice,)
        errors = np.column_stack([(c.scores - self._truth)[self._known] for c in candidates])
        errors = errors.astype(np.float64) / (np.linalg.norm(errors) or 1)
        # Least squares on the simplex: any weight on the row of ones gives the same proportions.
        system = np.vstack([np.linalg.qr(errors, mode="r"), np.ones(len(candidates))])
        weights = nnls(system, np.eye(len(system))[-1])[0]
        weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
        weights /= weights.sum()
        mix = [(float(w), c) for w, c in zip(weights, candidates, strict=True) if w]
        if self._losses(np.sum([w * c.scores for w, c in mix], axis=0)).sum() >= best.loss:
            return (best.choice,)
        return tuple(replace(c.choice, weight=w) for w, c in mix)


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
            idle = 0 if candidate.loss < best.loss * (1 - _GAIN) else idle + 1
            if candidate.loss < best.loss:
                best, best_step = candidate, step
        if best_step != start and patience < 3:
            break
    return best
