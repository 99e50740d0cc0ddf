"""Choosing how many landmarks to learn, and their decoder."""

from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter

import numpy as np

from core.data.splitter import Split
from core.progress import Progress
from core.significance import Gap, standard_error
from core.training.data import Hyperparameters, TrainingData
from core.training.tuning.learners import choose_learners, first_params
from core.training.tuning.search import LEAST_GAP, MAX_SEARCHED, Search
from core.training.tuning.validation import (
    LearningFold,
    Outcome,
    Validation,
    most_landmarks,
    rule_for,
)

# Own learners serve what landmarks leave, so more than this would only lengthen the search.
_MOST_BESIDE_OWN = 256
# Scant data must not excuse a loss above this share of the merit.
_MOST_GAP = 0.01
# Unless the effort is 'best', halving the count is also worth this share of the merit.
_WORTH_OF_HALVING = 0.01
# Beside own learners, a count is refined only where this share of the merit hangs on it, as it
# does where a few outputs truly determine the rest.
_CLIFF = 0.05
# A loss below this share of the merit does not show in three digits.
_FREE = 0.001
# A decoding network's last layer is dense in the outputs.
_NETWORK_OUTPUTS = 3000
# A job fits each landmark some fourteen times, and tuning costs as much as so many more landmarks.
# A model for every output is fitted twice, so it costs less up to this many times their number.
_TUNING_AS_LANDMARKS, _AFFORDED = 128, 7


def _tolerance(best: Outcome, other: Outcome) -> float:
    """The loss against `best` that may be chance."""
    size = abs(best.merit)
    error = standard_error(best.rows - other.rows)
    return float(np.clip(error, LEAST_GAP * size, _MOST_GAP * size))


def _safe(few: Outcome, whole: Outcome) -> bool:
    """Whether the rows are evidence enough that leaving outputs unlearnt costs little."""
    return Gap.of(few.rows - whole.rows, abs(whole.merit)).is_no_loss


def _decoders(data: TrainingData) -> list[str]:
    return ["refit", "stacked"] if data.options.decoder == "auto" else [data.options.decoder]


class LearningSearch(Search):
    """`alone` is the outcome of its choice without own learners."""

    alone: Outcome

    @cached_property
    def per_output(self) -> Outcome:
        """A separate model for every output."""
        return self.validation.judge(self.pick(self.data.n_outputs), ["refit"])

    def affords_per_output(self, count: int) -> bool:
        """Whether that costs no more than a model of so many landmarks does."""
        cheap = self.data.n_outputs <= _AFFORDED * (count + _TUNING_AS_LANDMARKS)
        return self.data.fits_whole and (self._learns_all or cheap)

    def retuned(self, outcome: Outcome) -> Outcome:
        """With thresholds for its own scores, unless those take a network for each fold."""
        if outcome.decoder == "network":
            return outcome
        return self.validation.judge(outcome.pick, [outcome.decoder])

    @property
    def _learns_all(self) -> bool:
        data = self.data
        open_count = not data.options.sized and data.n_outputs <= most_landmarks(data)
        return data.has_own_learners or open_count

    @staticmethod
    def _untuned(data: TrainingData) -> Hyperparameters:
        return replace(first_params(data), decoder=_decoders(data)[0])

    def _start(self, splits: list[Split]) -> Hyperparameters:
        data = self.data
        params, stages = choose_learners(data, splits)
        pairs = zip(stages, splits, strict=True)
        self.folds = [LearningFold(each, data.take(held), params) for each, (_, held) in pairs]
        rule = partial(rule_for, data)
        self.validation = Validation(data, self.folds, _decoders(data), data.tuning_metric, rule)
        for fold in self.folds if self._learns_all else ():
            fold.learn(np.arange(data.n_outputs))
        return params

    def _try_variants(self, count: int | None) -> None:
        if not self.data.has_own_learners:
            super()._try_variants(count)

    def _finish(self, count: int | None, progress: Progress) -> int | None:
        options = self.data.options
        narrow = self.data.n_outputs <= _NETWORK_OUTPUTS
        if options.effort == "best" and options.decoder == "auto" and narrow:
            progress("trying a non-linear decoder", 0.0)
            self.chosen = self.validation.judge(self.chosen.pick, [self.chosen.decoder, "network"])
        self.alone = self.chosen
        if not self.data.has_own_learners:
            return count
        progress("adding the outputs' own learners", 0.5)
        return self._add_own_learners(count)

    def _add_own_learners(self, count: int | None) -> int | None:
        """A list of all outputs tells nothing, so a shorter one is taken if it costs nothing.

        All outputs under `refit` are just their own learners, to which any landmarks can only add.
        """
        judge, decoder = self.validation.judge, self.chosen.decoder
        self.chosen = whole = judge(self.chosen.pick, [decoder], mixed=True)
        shorter = self._counts()[-3:]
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

    def _counts(self) -> list[int]:
        return self._ladder(_MOST_BESIDE_OWN if self.data.has_own_learners else MAX_SEARCHED)

    def _best_count(self, progress: Progress) -> int:
        """The fewest landmarks that risk little, and that no other such number clearly beats."""
        k, ladder = self.data.n_outputs, self._counts()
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
        allowed = max(_tolerance(theirs, ours), traded * (self.data.options.effort != "best"))
        return bool(theirs.merit - ours.merit > allowed)

    def _steep(self, low: int, high: int) -> bool:
        better, worse = self.at(high), self.at(low)
        cliff = _CLIFF * abs(better.merit) * self.data.has_own_learners
        return better.merit - worse.merit > max(3 * _tolerance(better, worse), cliff)
