"""The report's figures: the model and its rivals, scored on rows that chose nothing."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.arrays import Array, dense, stored
from core.model.anchor import Anchor
from core.outputs.metrics import Tally, standard_error
from core.training.data import Hyperparameters, Progress, TrainingData
from core.training.report.verdict import Evidence, verdict
from core.training.stages import Landmarks, Stages
from core.training.tuning.landmarks import LandmarkSearch
from core.training.tuning.validation import Fold, Outcome, Pick, most_landmarks, tally_of

METRIC_KEYS = {"f1": "f1", "hamming": "hamming_loss", "precision": "p_at_1", "mse": "mse"}
BASELINES = {
    "per_output": "A model for every output, with the same learner",
    "mean": "The training mean of each output",
    "commonest_labels": "The commonest labels for every row",
    "last_value": "The row before, repeated",
    "random_landmarks": "As many landmarks, picked at random",
    "variance_landmarks": "As many landmarks, picked by variance",
}
# As many as a reader takes in at a glance.
N_WORST = 10
# Stored inputs × outputs, past which a model for every output would dwarf the job itself.
_MAX_BASELINE_WORK = 2e11


def empty_report(data: TrainingData) -> dict[str, Any]:
    return {
        "metrics": {},
        "baselines": [],
        "curve": [],
        "verdict": (
            f"With {data.n_rows} rows, too few with known outputs could be held out to judge "
            "the model. Train on more rows, or evaluate it on another data set."
        ),
        "metric": METRIC_KEYS[data.metric],
        "n_rows": 0,
        "standard_error": None,
        "worst_outputs": [],
    }


@dataclass
class _Judge:
    """Picks landmarks on `picking` rows, fits the rest in `fold`, and scores against Y."""

    picking: Stages
    fold: Fold
    Y: Array
    mean: Array

    def __call__(self, outcome: Outcome) -> Tally:
        outputs = self.fold.predict(outcome.pick(self.picking), [outcome.decoder])[0]
        return tally_of(outcome.kind, self.mean, self.Y, outputs)


def measure(
    search: LandmarkSearch,
    params: Hyperparameters,
    held: TrainingData,
    names: list[str],
    progress: Progress,
) -> dict[str, Any] | None:
    """The report, or None if the held-out rows have no known output."""
    data, k = search.data, held.n_outputs
    stages, folds = Stages(data, params), search.validation.folds
    # Data large enough for a single fold has landmarks that its other rows would hardly change.
    picking = folds[0].stages if len(folds) == 1 else stages
    judge = _Judge(picking, Fold(stages, held, params), dense(held.Y), data.mean)
    chosen = search.chosen
    count = len(chosen.pick(picking).indices)
    progress("scoring on held-out rows", 0.0)
    model = judge(chosen)
    if not model.metrics():
        return None

    progress("comparing with baselines", 0.3)
    counts = _curve_counts(data, count)
    rivals = _rival_landmarks(search, count)
    picks = [chosen.pick, *map(search.pick, counts), *rivals.values()]
    search.validation.learn(picks)
    judge.fold.learn(np.concatenate([pick(picking).indices for pick in picks]))
    progress("comparing with baselines", 0.6)
    curve = {count: model} | {c: judge(search.at(c)) for c in counts}
    baselines = _per_output(search, judge, chosen) | _trivial(search, judge)
    for name, pick in rivals.items():
        # A network is dear, so rivals get one too but borrow the model's thresholds.
        dear = chosen.decoder == "network"
        baselines[name] = judge(
            replace(chosen, pick=pick) if dear else search.validation.judge(pick)
        )

    key, values, worst = model.by_output()
    evidence = Evidence(METRIC_KEYS[data.metric], count, k, model, baselines, curve)
    return {
        "metrics": model.metrics(),
        "baselines": [
            {"name": name, "description": BASELINES[name], "metrics": tally.metrics()}
            for name, tally in baselines.items()
        ],
        "curve": [{"n_landmarks": c, "metrics": curve[c].metrics()} for c in sorted(curve)],
        "verdict": verdict(evidence, data.has_features),
        "metric": evidence.key,
        "n_rows": held.n_rows,
        "standard_error": standard_error(model.by_row(evidence.key)),
        "worst_outputs": [
            {"index": int(j), "name": names[j], "metric": key, "value": float(values[j])}
            for j in worst[:N_WORST]
        ],
    }


def _curve_counts(data: TrainingData, count: int) -> list[int]:
    k, most = data.n_outputs, most_landmarks(data)
    top = min(max(2 * count, 16), most, k - 1)
    # A count next to the model's would cost as much again, and show nothing new.
    counts = [2**i for i in range(top.bit_length()) if abs(2**i - count) > count / 10][-6:]
    return [*counts, k] if count < k <= most and data.has_features else counts


def _rival_landmarks(search: LandmarkSearch, count: int) -> dict[str, Pick]:
    k, rng = search.data.n_outputs, np.random.default_rng(int(search.data.options.seed))
    if count == k:
        return {}
    random = Landmarks(np.sort(rng.choice(k, count, replace=False)))

    def largest(stages: Stages) -> Landmarks:
        return Landmarks(np.sort(np.argsort(-stages.covariance.diagonal, kind="stable")[:count]))

    return {"random_landmarks": lambda stages: random, "variance_landmarks": largest}


def _per_output(search: LandmarkSearch, judge: _Judge, chosen: Outcome) -> dict[str, Tally]:
    data, k = search.data, search.data.n_outputs
    if not data.has_features:
        return {}
    if k <= most_landmarks(data):
        return {"per_output": judge(search.per_output)}
    if stored(data.X).size * k > _MAX_BASELINE_WORK:
        return {}
    # Tuning thresholds of its own would double the cost, so it borrows the model's.
    outputs = judge.fold.predict_each()
    return {"per_output": tally_of(chosen.kind, judge.mean, judge.Y, outputs)}


def _trivial(search: LandmarkSearch, judge: _Judge) -> dict[str, Tally]:
    data, held, tuning_rows = search.data, judge.fold.held, search.validation.Y
    mean: Array = judge.mean.astype(data.kind.dtype)
    kind = data.kind.tuned(tuning_rows, np.tile(mean, (len(tuning_rows), 1)))
    constant = tally_of(kind, mean, judge.Y, np.tile(mean, (held.n_rows, 1)))
    baselines = {kind.trivial_answer: constant}
    if data.lags:
        last = Anchor.fit(data.X, data.Y, "change")(held.X)
        baselines["last_value"] = tally_of(data.kind, mean, judge.Y, last)
    return baselines
