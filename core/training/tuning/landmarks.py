"""Choosing how many landmarks, how to select them, and their decoder."""

from dataclasses import replace
from functools import cache, cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from core.arrays import known_moments
from core.outputs.metrics import standard_error
from core.progress import Progress
from core.training.data import Hyperparameters
from core.training.kernels import choose_kernels
from core.training.tuning.targets import largest_budget, validated_error
from core.training.tuning.validation import Outcome, Pick, Validation, most_landmarks

# Selection costs the square of the count, and would take most of the job past this.
MAX_SEARCHED = 1024
# Own learners serve what landmarks leave, so more than this would only lengthen the search.
_MOST_BESIDE_OWN = 256
# A gap counts as measurable past one standard error, held within these shares of the merit.
# Without the floor, ample data would buy any number of landmarks for a trifle; without the
# ceiling, scant data would excuse a real loss.
LEAST_GAP, MOST_GAP = 0.005, 0.01
# Unless the effort is 'best', halving the count is also worth this share of the merit.
_WORTH_OF_HALVING = 0.01
# Beside own learners, a count is refined only where this share of the merit hangs on it, as it
# does where a few outputs truly determine the rest.
_CLIFF = 0.05
# A loss below this share of the merit does not show in three digits.
_FREE = 0.001
# The most merit that a count may risk against a model for every output.
_MOST_RISK = 0.01
# Scaling shows its worth on a few landmarks, where the trial is cheap.
_SCALING_COUNT = 32
# Past this count the sparse map's exact solve would take much of the job's time.
_SPARSE_COUNT = 128
# λ2 as a share of λ1: enough to drop the slightest links, and too little to change the landmarks.
_SPARSE_RATIO = 0.05
# A decoding network's last layer is dense in the outputs.
_NETWORK_OUTPUTS = 3000
# The noise, as a share of each variance, that selection for filling in may allow for. It can
# lower the held-out error of drifting data by a few percent.
_LIFT = 0.04


def tolerance(best: Outcome, other: Outcome) -> float:
    size = abs(best.merit)
    return float(np.clip(standard_error(best.rows - other.rows), LEAST_GAP * size, MOST_GAP * size))


def _safe(few: Outcome, whole: Outcome) -> bool:
    """Whether the rows are evidence enough that leaving outputs unlearnt costs little."""
    gaps = whole.rows - few.rows
    return whole.merit - few.merit + standard_error(gaps) <= _MOST_RISK * abs(whole.merit)


class LandmarkSearch:
    """After `run`, `chosen` is the outcome of its choice, and `alone` that without own learners."""

    chosen: Outcome
    alone: Outcome

    def __init__(self, validation: Validation, params: Hyperparameters) -> None:
        self.validation, self.data, self.params = validation, validation.data, params
        self._judge = cache(lambda params: validation.judge(_pick(params)))

    def pick(self, count: int) -> Pick:
        return _pick(self._sized(count))

    def at(self, count: int | None) -> Outcome:
        return self._judge(self._sized(count))

    def _sized(self, count: int | None) -> Hyperparameters:
        """The budget binds only the job's own size. All outputs stand for a model of each."""
        if count is None or count == self.data.options.n_landmarks:
            return replace(self.params, count=count)
        count = count if count == self.data.n_outputs else self._allowed(count)
        return replace(self.params, count=count, budget=None)

    def _allowed(self, count: int) -> int:
        return min(max(count, self.data.constraints.fewest), self.data.constraints.most)

    @cached_property
    def per_output(self) -> Outcome:
        """A separate model for every output."""
        return self.validation.judge(self.pick(self.data.n_outputs), ["refit"])

    def run(self, progress: Progress) -> Hyperparameters:
        options, k = self.data.options, self.data.n_outputs
        count = None if options.n_landmarks == "auto" else int(options.n_landmarks)
        if options.lambda1 is None and count != k:
            if self.data.has_own_learners or (not options.sized and k <= most_landmarks(self.data)):
                self.validation.learn([self.pick(k)])
            if self.data.fixed.standardize is None:
                self._try_variant(min(count or k // 4 or 1, _SCALING_COUNT), standardize=True)
            if options.max_error is not None:
                progress("seeking the least landmarks that reach max_error", 0.2)
                self.params = replace(self.params, budget=self._least_budget(options.max_error))
            elif not options.sized:
                found = self._fewest(progress) if self.data.has_features else self._knee()
                count = self._allowed(found)
            cheap = count and count <= _SPARSE_COUNT and k <= MAX_SEARCHED
            if options.lambda2 is None and count and cheap and not self.data.has_own_learners:
                self._try_variant(count, lambda2_ratio=_SPARSE_RATIO)
            if not self.data.has_features and self.data.kind.continuous:
                self._try_variant(count, lift=_LIFT)
        self.chosen = self.at(count)
        open_decoder = options.decoder == "auto" and self.data.has_features
        if options.effort == "best" and open_decoder and k <= _NETWORK_OUTPUTS:
            progress("trying a non-linear decoder", 0.9)
            self.chosen = self.validation.judge(self.chosen.pick, [self.chosen.decoder, "network"])
        self.alone = self.chosen
        if options.effort == "best" and not self.data.has_features and self.data.kind.continuous:
            progress("trying to fill in non-linearly", 0.9)
            self._try_kernels()
        if self.data.has_own_learners:
            progress("adding the outputs' own learners", 0.95)
            count = self._add_own_learners(count)
        return replace(self.params, count=count, decoder=self.chosen.decoder)

    def _add_own_learners(self, count: int | None) -> int | None:
        """A list of all outputs tells nothing, so a shorter one is taken if it costs nothing.

        All outputs under `refit` are just their own learners, to which any landmarks can only add.
        """
        judge, decoder = self.validation.judge, self.chosen.decoder
        self.chosen = whole = judge(self.chosen.pick, [decoder], mixed=True)
        shorter = self._ladder()[-3:]
        if count != self.data.constraints.most or self.data.options.sized or not shorter:
            return count
        tried = {}
        for fewer in shorter:
            tried[fewer] = judge(self.pick(fewer), [self.at(fewer).decoder], mixed=True)
            if whole.merit - tried[fewer].merit <= _FREE * abs(whole.merit):
                break
        else:
            if decoder != "refit":
                return count
        fewer = max(tried, key=lambda each: tried[each].merit)
        self.chosen, self.alone = tried[fewer], self.at(fewer)
        return self._allowed(fewer)

    def _try_variant(self, count: int | None, **variant: Any) -> None:
        """Take up a variant of the selection only for a measurable gain."""
        current, other = self.at(count), self._judge(replace(self._sized(count), **variant))
        gap = max(2 * standard_error(other.rows - current.rows), tolerance(other, current))
        if other.merit - current.merit > gap:
            self.params = replace(self.params, **variant)

    def _try_kernels(self) -> None:
        pick, folds = self.chosen.pick, self.validation.folds
        kernels = choose_kernels([(f.stages, pick(f.stages).indices, f.held) for f in folds])
        if kernels:
            self.params = replace(self.params, kernels=kernels)
            self.chosen = replace(self.chosen, pick=self.like_chosen(pick))

    def like_chosen(self, pick: Pick) -> Pick:
        """The same landmarks, filled in from as the chosen ones are."""
        kernels = self.params.kernels
        return lambda stages: replace(pick(stages), kernels=kernels)

    def _least_budget(self, max_error: float) -> float:
        def error(budget: float) -> float:
            outcome = self._judge(replace(self.params, count=None, budget=budget))
            return validated_error(self.validation, outcome)

        return self.data.constraints.least_budget(error, max_error, largest_budget(self.data))

    def _ladder(self) -> list[int]:
        data = self.data
        most = _MOST_BESIDE_OWN if data.has_own_learners else MAX_SEARCHED
        # As many landmarks as rows explain those rows exactly, whichever they are.
        top = min(most_landmarks(data), most, data.n_outputs - 1, max(data.n_rows // 2, 1))
        return [2**i for i in range(top.bit_length()) if 2**i >= top / 64]

    def _fewest(self, progress: Progress) -> int:
        """The least safe count that no other safe count outdoes."""
        k, ladder = self.data.n_outputs, self._ladder()
        whole = k <= most_landmarks(self.data)
        tried = {k} if whole else set()
        # A decoder that the job dictates may be worse than none, whatever the count.
        floor = min(self.per_output, self.at(k), key=attrgetter("merit")) if whole else None

        def passes(count: int) -> bool:
            tried.add(count)
            safe = [c for c in tried if floor is None or c == k or _safe(self.at(c), floor)]
            return count in safe and not any(self._outdoes(other, count) for other in safe)

        for i, count in enumerate(ladder):
            progress("choosing the number of landmarks", i / (len(ladder) + 2))
            if passes(count) and whole and i and passes(ladder[i - 1]):
                break
        high = min(count for count in list(tried) if passes(count))
        low = max((count for count in tried if count < high), default=0)
        # Halving the gap pays only while a step still changes something.
        while high - low > 1 and (not low or self._steep(low, high)):
            middle = (low + high) // 2
            low, high = (low, middle) if passes(middle) else (middle, high)
        return min(count for count in list(tried) if passes(count))

    def _outdoes(self, other: int, count: int) -> bool:
        theirs, ours = self.at(other), self.at(count)
        traded = _WORTH_OF_HALVING * np.log2(other / count) * abs(theirs.merit)
        allowed = max(tolerance(theirs, ours), traded * (self.data.options.effort != "best"))
        return bool(theirs.merit - ours.merit > allowed)

    def _steep(self, low: int, high: int) -> bool:
        better, worse = self.at(high), self.at(low)
        cliff = _CLIFF * abs(better.merit) * self.data.has_own_learners
        return better.merit - worse.merit > max(3 * tolerance(better, worse), cliff)

    def _knee(self) -> int:
        """With no features more landmarks always help, so each must earn its measuring: it has to
        explain more than the average output's share of the variance.
        """
        ladder = self._ladder() or [1]
        worth = float(known_moments(self.data.Y)[1].mean()) / self.data.n_outputs

        def cost(count: int) -> float:
            count = self._allowed(count)
            return count * worth - self.at(count).merit

        best = min(ladder, key=cost)
        step = best // 2
        while step >= max(best // 32, 1):
            around = [best - step, best, best + step]
            best = min((c for c in around if 1 <= c < self.data.n_outputs), key=cost)
            step //= 2
        return best


def _pick(params: Hyperparameters) -> Pick:
    return lambda stages: stages.landmarks(params)
