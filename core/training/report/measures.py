"""The report's figures: the model and its rivals, scored on rows that chose nothing."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.arrays import Array, dense
from core.data.splitter import MAX_HELD_ROWS
from core.model.anchor import Anchor
from core.outputs.metrics import Tally, metric_key, standard_error
from core.progress import Progress
from core.training.data import Hyperparameters, TrainingData
from core.training.decision import Decision, fit_decision
from core.training.report.coverage import numeric_findings
from core.training.report.outputs import given_up, listing, never_given
from core.training.report.tagging import judge_labels
from core.training.report.verdict import Evidence, verdict
from core.training.stages import Landmarks, Stages
from core.training.tuning.landmarks import LandmarkSearch
from core.training.tuning.validation import Fold, Outcome, Pick, most_landmarks, tally_of

BASELINES = {
    "per_output": "A model for every output, with the same learner",
    "landmarks_only": "The same landmarks, with no output's own learner",
    "first_stage": "The same model with no ranker, and one threshold tuned for the metric",
    "mean": "The training mean of each output",
    "commonest_labels": "The commonest labels for every row",
    "last_value": "The row before, repeated",
    "random_landmarks": "Landmarks for the same cost, picked at random",
    "variance_landmarks": "Landmarks for the same cost, picked by variance",
}
# As many as a reader takes in at a glance.
N_WORST = 10


def empty_report(data: TrainingData) -> dict[str, Any]:
    return {
        "metrics": {},
        "baselines": [],
        "curve": [],
        "verdict": (
            f"With {data.n_rows} rows, too few with known outputs could be held out to judge "
            "the model. Train on more rows, or evaluate it on another data set."
        ),
        "metric": metric_key(data.metric),
        "n_rows": 0,
        "standard_error": None,
        "worst_outputs": [],
        "warnings": [],
    }


@dataclass
class _Judge:
    """Picks landmarks on `picking` rows, fits the rest in `fold`, and scores against Y."""

    picking: Stages
    fold: Fold
    Y: Array
    mean: Array

    def __call__(self, outcome: Outcome) -> Tally:
        return tally_of(outcome.kind, self.mean, self.Y, self.scores(outcome))

    def scores(self, outcome: Outcome) -> Array:
        return self.fold.predict(outcome.pick(self.picking), [outcome.decoder], outcome.mixed)[0]


def measure(
    search: LandmarkSearch,
    params: Hyperparameters,
    held: TrainingData,
    names: list[str],
    progress: Progress,
) -> Evidence | None:
    """What the report says, or None if the held-out rows have no known output."""
    data = search.data
    stages, folds = Stages(data, params), search.validation.folds
    # Data large enough for a single fold has landmarks that its other rows would hardly change.
    picking = folds[0].stages if len(folds) == 1 else stages
    judge = _Judge(picking, Fold(stages, held, params), dense(held.Y), data.mean)
    chosen = search.chosen
    landmarks = chosen.pick(picking).indices
    count = len(landmarks)
    progress("scoring on held-out rows", 0.0)
    scores = judge.scores(chosen)
    model = tally_of(chosen.kind, judge.mean, judge.Y, scores)
    if not model.metrics():
        return None

    progress("comparing with baselines", 0.3)
    counts = _curve_counts(data, count)
    rivals = _rival_landmarks(search, landmarks)
    picks = [chosen.pick, *map(search.pick, counts), *rivals.values()]
    search.validation.learn(picks)
    judge.fold.learn(np.concatenate([pick(picking).indices for pick in picks]))
    progress("comparing with baselines", 0.6)
    alone = model if search.alone is chosen else judge(search.alone)
    curve = {count: alone} | {c: judge(search.at(c)) for c in counts}
    baselines = _trivial(search, judge)
    if data.has_features and data.fits_whole:
        baselines = {"per_output": judge(search.per_output)} | baselines
    if chosen.mixed:
        baselines["landmarks_only"] = alone
    for name, pick in rivals.items():
        # A network is dear, so rivals get one too but borrow the model's thresholds.
        dear = chosen.decoder == "network" or params.kernels
        baselines[name] = judge(
            replace(search.alone, pick=search.like_chosen(pick))
            if dear
            else search.validation.judge(pick)
        )

    lost = np.empty(0, np.intp) if chosen.mixed else _given_up(judge, chosen, model)
    findings = numeric_findings(search.validation, chosen, judge.fold, landmarks, scores)
    if data.has_features and not data.kind.continuous:
        progress("judging the decision rule", 0.8)
        decision = _decision(search)
        first_stage, (model, findings) = model, judge_labels(decision, held, scores)
        if model.metrics() != first_stage.metrics():
            baselines["first_stage"] = first_stage
    return Evidence(
        metric_key(data.metric),
        names,
        count,
        held.n_rows,
        lost,
        model,
        baselines,
        curve,
        findings,
        landmarks=landmarks,
    )


def _decision(search: LandmarkSearch) -> Decision:
    """As the final fit will make it, but from the rows that tuning held out."""
    data, chosen, folds = search.data, search.chosen, search.validation.folds
    rows = np.concatenate([held for _, held in data.splitter.validation(data.n_outputs)])
    parts = [f.predict(chosen.pick(f.stages), [chosen.decoder], chosen.mixed)[0] for f in folds]
    return fit_decision(data, chosen.decoder, rows, np.concatenate(parts))


def summary(evidence: Evidence, data: TrainingData) -> dict[str, Any]:
    """The report."""
    model, names, curve = evidence.model, evidence.names, evidence.curve
    key, values, worst = model.by_output()
    return {
        "metrics": model.metrics(),
        "baselines": [
            {"name": name, "description": BASELINES[name], "metrics": tally.metrics()}
            for name, tally in evidence.baselines.items()
        ],
        "curve": [{"n_landmarks": c, "metrics": curve[c].metrics()} for c in sorted(curve)],
        "verdict": verdict(evidence, data.has_features, bool(data.options.min_precision)),
        "metric": evidence.key,
        "n_rows": evidence.n_rows,
        "standard_error": standard_error(model.by_row(evidence.key)),
        "worst_outputs": [
            {"index": int(j), "name": names[j], "metric": key, "value": float(values[j])}
            for j in worst[:N_WORST]
        ],
        **evidence.findings,
        "warnings": _warnings(evidence) + evidence.findings.get("warnings", []),
    }


def _warnings(evidence: Evidence) -> list[str]:
    lost = evidence.given_up
    if not len(lost):
        return []
    return [
        f"Landmarks alone give up {len(lost):,} of the outputs: {listing(lost, evidence.names)}. "
        "Set own_learners to 'auto' to give them a learner each."
    ]


def _given_up(judge: _Judge, chosen: Outcome, model: Tally) -> Array:
    """Judged on the fitted rows' out-of-fold scores, since few held-out rows have a rare label."""
    fold, data = judge.fold, judge.fold.stages.data
    landmarks = chosen.pick(judge.picking)
    if not data.has_features or len(landmarks.indices) == data.n_outputs:
        return np.empty(0, np.intp)
    if not data.fits_whole:
        return never_given(data.Y, model, landmarks.indices)
    own = fold.scores(np.arange(data.n_outputs), held=False)
    P = own[:, landmarks.indices]
    rows, decoded = fold.stages.held_out(chosen.decoder, landmarks, P, MAX_HELD_ROWS)
    lost = given_up(dense(fold.stages.Y[rows]), decoded, own[rows])
    return lost[~np.isin(lost, landmarks.indices)]


def _curve_counts(data: TrainingData, count: int) -> list[int]:
    k, most = data.n_outputs, most_landmarks(data)
    top = min(max(2 * count, 16), most, k - 1)
    # A count next to the model's would cost as much again, and show nothing new.
    counts = [2**i for i in range(top.bit_length()) if abs(2**i - count) > count / 10][-6:]
    counts = [c for c in counts if data.constraints.fewest <= c <= data.constraints.most]
    return [*counts, k] if count < k <= most and data.has_features else counts


def _rival_landmarks(search: LandmarkSearch, landmarks: Array) -> dict[str, Pick]:
    """They keep the job's constraints, and cost no more than these landmarks."""
    constraints, rng = search.data.constraints, np.random.default_rng(int(search.data.options.seed))
    if len(landmarks) == constraints.most:
        return {}
    random = Landmarks(constraints.first_of(rng.permutation(search.data.n_outputs), landmarks))

    def largest(stages: Stages) -> Landmarks:
        order = np.argsort(-stages.covariance.diagonal, kind="stable")
        return Landmarks(constraints.first_of(order, landmarks))

    return {"random_landmarks": lambda stages: random, "variance_landmarks": largest}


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
