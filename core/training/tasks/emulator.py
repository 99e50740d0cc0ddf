"""Standing in for a simulator: a Gaussian process for each landmark."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from core.arrays import Array
from core.errors import InputError
from core.learners.gp import MAX_ROWS, Settled
from core.model.pipeline import Pipeline
from core.outputs.scores import as_dense
from core.progress import Progress, part_of
from core.training.data import Hyperparameters, TrainingData
from core.training.decision import fit_decision
from core.training.emulation import Emulation
from core.training.errors import PendingErrors
from core.training.report.emulator import emulator_findings
from core.training.report.inputs import ranked_inputs
from core.training.report.outputs import listing
from core.training.tasks.landmarks import LandmarkTask
from core.training.tasks.protocol import Fitted, Task, Trial
from core.training.tuning.emulator import PROCESSES, EmulatorSearch

# Where a job leaves the learner open, processes are tried within these rows and features.
_LEAST_ROWS, _MOST_ROWS, _MOST_FEATURES = 20, 2000, 32
# A process has two settings for each feature, which a few hundred rows must settle.
MAX_FEATURES = 500


class EmulatorTask(Task[Hyperparameters]):
    """Unless the job names the learner, it hands over to `LandmarkTask` where that does as well."""

    def __init__(self, data: TrainingData) -> None:
        self.data, self._otherwise = data, LandmarkTask(data)
        self._warnings: list[str] = []
        self._found: dict[int, Settled] = {}
        if data.options.learner == "gp":
            _check(data)

    @staticmethod
    def takes(data: TrainingData) -> bool:
        if data.options.learner != "auto":
            return data.options.learner == "gp"
        n, d = data.X.shape
        plain = data.kind.continuous and not (data.kind.categories or data.lags)
        left_open = data.options.own != "all" and data.options.decoder not in ("network", "paper")
        left_open &= data.fixed.alpha is None
        small = _LEAST_ROWS <= n <= _MOST_ROWS and d <= min(_MOST_FEATURES, n - 1)
        return plain and left_open and small and data.fits_whole

    def try_out(self, rows: Array, progress: Progress) -> Trial[Hyperparameters]:
        search = _searched(self.data.take(rows), part_of(progress, 0.0, 0.8))
        if search is None:
            return self._otherwise.try_out(rows, progress)
        fitted = self._fit(search.emulation, search.params, part_of(progress, 0.8, 1.0))
        self._found = search.emulation.found
        return Trial(search.params, fitted, partial(emulator_findings, search, fitted.pipeline))

    def fit(self, settings: Hyperparameters, progress: Progress) -> Fitted:
        if settings.learners != PROCESSES:
            return self._otherwise.fit(settings, progress)
        return self._final(Emulation(self.data, settings, self._found), settings, progress)

    def tune_and_fit(self, progress: Progress) -> Fitted:
        search = _searched(self.data, part_of(progress, 0.0, 0.8))
        if search is None:
            return self._otherwise.tune_and_fit(progress)
        return self._final(search.emulation, search.params, part_of(progress, 0.8, 1.0))

    def remarks(self, fitted: Fitted, report: dict[str, Any]) -> dict[str, Any]:
        if fitted.params.learners != PROCESSES:
            return self._otherwise.remarks(fitted, report)
        warnings, n = list(self._warnings), self.data.n_rows
        if n > MAX_ROWS:
            warnings.append(
                f"A Gaussian process takes at most {MAX_ROWS:,} rows, so each learnt from that "
                f"many of the {n:,}, drawn at random. Learner 'kernel' or 'mlp' uses them all."
            )
        return {"warnings": warnings, "inputs": ranked_inputs(self.data, fitted.pipeline)}

    def _final(self, emulation: Emulation, params: Hyperparameters, progress: Progress) -> Fitted:
        progress("selecting landmarks on all rows", 0.0)
        selection = emulation.stages.solved(params)
        fitted = self._fit(emulation, params, part_of(progress, 0.1, 1.0))
        return fitted.selected(self.data, selection)

    def _fit(self, emulation: Emulation, params: Hyperparameters, progress: Progress) -> Fitted:
        data, stages = emulation.data, emulation.stages
        landmarks = stages.landmarks(params)
        indices = landmarks.indices
        progress("learning the landmarks", 0.0)
        scorer = emulation.scorer(params.decoder, landmarks)
        progress("fitting the decoder", 0.4)
        decoded = emulation.decoded(params.decoder, landmarks)
        if data.options.own == "all":
            own, lost = np.setdiff1d(np.arange(data.n_outputs), indices), indices[:0]
        else:
            own, lost = emulation.left_behind(indices, decoded)
        if data.options.own == "none":
            own, lost = own[:0], np.r_[own, lost]
        self._warnings = _of_lost_outputs(data, lost)
        scorer, decoded = emulation.with_own(scorer, decoded, own)

        progress("calibrating the intervals", 0.8)
        decision = fit_decision(data, params.decoder, decoded.rows, decoded.guess)
        kind, rows = decision.kind, decoded.rows
        errors = emulation.Y[rows] - kind.linked(as_dense(decision.scores))
        (relation,) = stages.decoders(["refit"], landmarks, None)
        pipeline = Pipeline(
            scorer,
            kind,
            indices,
            data.mean,
            relation,
            PendingErrors(lambda: errors, 0.0, data.splitter.take(rows), indices, kind),
            PendingErrors.of_mean(data, indices),
        )
        spread = emulation.spread(indices, own, relation, rows, errors)
        powers = [each.power for each in emulation.settled(indices)]
        chosen = {
            "learner": "gp",
            "weighting": params.weighting,
            "own_learners": len(own),
            "log_landmarks": powers.count(0.0),
            "root_landmarks": powers.count(0.5),
        } | ({"ranked_inputs": len(params.shapes)} if params.shapes else {})
        pipeline = replace(pipeline, spread=spread)
        return Fitted(pipeline, stages.reach(relation), chosen | decision.chosen, params)


def _check(data: TrainingData) -> None:
    if data.lags:
        raise InputError("learner 'gp' is for tables, and this is a series; use 'auto'.")
    if (width := data.X.shape[1]) > MAX_FEATURES:
        raise InputError(
            f"learner 'gp' takes at most {MAX_FEATURES} features, and the inputs make {width:,}; "
            "ignore some columns, or use 'kernel' or 'auto'."
        )
    if data.fixed.alpha is not None:
        raise InputError("learner 'gp' finds its own noise level; leave alpha at 'auto'.")


def _searched(data: TrainingData, progress: Progress) -> EmulatorSearch | None:
    """None if processes were not asked for, and do not win."""
    asked = data.options.learner == "gp"
    progress("trying Gaussian processes", 0.0)
    search = EmulatorSearch(data)
    if not (asked or search.is_promising()):
        return None
    search.settle(part_of(progress, 0.3, 1.0))
    return search if asked or search.wins() else None


def _of_lost_outputs(data: TrainingData, lost: Array) -> list[str]:
    if not len(lost) or not data.output_names:
        return []
    remedy = "auto" if data.options.own == "none" else "all"
    return [
        f"Landmarks alone give up {len(lost):,} of the outputs: "
        f"{listing(lost, list(data.output_names))}. Raise n_landmarks, or set own_learners to "
        f"'{remedy}' to give them a process each."
    ]
