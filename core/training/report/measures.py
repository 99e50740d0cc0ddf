"""The report's figures: the recipe and its rivals, scored on rows that chose nothing."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.arrays import Array, dense, stored
from core.model.anchor import Anchor
from core.outputs.metrics import Tally, standard_error
from core.outputs.thresholds import Cut
from core.training.data import Problem, Progress, Recipe
from core.training.report.verdict import Evidence, verdict
from core.training.stages import Landmarks, Stages
from core.training.tuning.landmarks import LandmarkSearch
from core.training.tuning.validation import Outcome, Pick, Trial, cut_for, most_landmarks, tally_of

METRIC_KEYS = {"f1": "f1", "hamming": "hamming_loss", "precision": "p_at_1", "mse": "mse"}
BASELINES = {
    "per_output": "A model for every output, with the same learner",
    "mean": "The training mean of each output",
    "commonest_labels": "The commonest labels for every row",
    "last_value": "The row before, repeated",
    "random_landmarks": "As many landmarks, picked at random",
    "variance_landmarks": "As many landmarks, picked by variance",
}
N_WORST = 10
# Stored inputs × outputs, past which a model for every output would dwarf the job itself.
_MAX_BASELINE_WORK = 2e11


def empty_report(problem: Problem) -> dict[str, Any]:
    return {
        "metrics": {},
        "baselines": [],
        "curve": [],
        "verdict": (
            f"With {problem.n_rows} rows, too few with known outputs could be held out to judge "
            "the model. Train on more rows, or evaluate it on another data set."
        ),
        "metric": METRIC_KEYS[problem.metric],
        "n_rows": 0,
        "standard_error": None,
        "worst_outputs": [],
    }


@dataclass
class _Judge:
    """Picks landmarks on `picking` rows, fits the rest in `trial`, and scores against Y."""

    picking: Stages
    trial: Trial
    Y: Array
    mean: Array

    def __call__(self, outcome: Outcome) -> Tally:
        outputs = self.trial.predict(outcome.pick(self.picking), [outcome.decoder])[0]
        return tally_of(self.trial.held, self.mean, self.Y, outputs, outcome.cut)


def measure(
    search: LandmarkSearch, recipe: Recipe, held: Problem, names: list[str], progress: Progress
) -> dict[str, Any] | None:
    """The report, or None if the held-out rows have no known output."""
    problem, k = search.problem, held.n_outputs
    stages, folds = Stages(problem, recipe), search.validation.trials
    # Data large enough for a single fold has landmarks that its other rows would hardly change.
    picking = folds[0].stages if len(folds) == 1 else stages
    judge = _Judge(picking, Trial(stages, held, recipe), dense(held.Y), problem.mean)
    chosen = search.chosen
    count = len(chosen.pick(picking).indices)
    progress("scoring on held-out rows", 0.0)
    model = judge(chosen)
    if not model.metrics():
        return None

    progress("comparing with baselines", 0.3)
    counts = _curve_counts(problem, count)
    rivals = _rival_landmarks(search, count)
    picks = [chosen.pick, *map(search.pick, counts), *rivals.values()]
    search.validation.learn(picks)
    judge.trial.learn(np.concatenate([pick(picking).indices for pick in picks]))
    progress("comparing with baselines", 0.6)
    curve = {count: model} | {c: judge(search.at(c)) for c in counts}
    baselines = _per_output(search, judge, chosen) | _trivial(search, judge)
    for name, pick in rivals.items():
        # A network is dear, so rivals get one too but borrow the model's cut.
        dear = chosen.decoder == "network"
        baselines[name] = judge(
            replace(chosen, pick=pick) if dear else search.validation.judge(pick)
        )

    key, values, worst = model.by_output()
    evidence = Evidence(METRIC_KEYS[problem.metric], count, k, model, baselines, curve)
    return {
        "metrics": model.metrics(),
        "baselines": [
            {"name": name, "description": BASELINES[name], "metrics": tally.metrics()}
            for name, tally in baselines.items()
        ],
        "curve": [{"n_landmarks": c, "metrics": curve[c].metrics()} for c in sorted(curve)],
        "verdict": verdict(evidence, problem.has_features),
        "metric": evidence.key,
        "n_rows": held.n_rows,
        "standard_error": standard_error(model.by_row(evidence.key)),
        "worst_outputs": [
            {"index": int(j), "name": names[j], "metric": key, "value": float(values[j])}
            for j in worst[:N_WORST]
        ],
    }


def _curve_counts(problem: Problem, count: int) -> list[int]:
    k, most = problem.n_outputs, most_landmarks(problem)
    top = min(max(2 * count, 16), most, k - 1)
    # A count next to the model's would cost as much again, and show nothing new.
    counts = [2**i for i in range(top.bit_length()) if abs(2**i - count) > count / 10][-6:]
    return [*counts, k] if count < k <= most and problem.has_features else counts


def _rival_landmarks(search: LandmarkSearch, count: int) -> dict[str, Pick]:
    k, rng = search.problem.n_outputs, np.random.default_rng(int(search.problem.options.seed))
    if count == k:
        return {}
    random = Landmarks(np.sort(rng.choice(k, count, replace=False)))

    def largest(stages: Stages) -> Landmarks:
        return Landmarks(np.sort(np.argsort(-stages.covariance.diagonal, kind="stable")[:count]))

    return {"random_landmarks": lambda stages: random, "variance_landmarks": largest}


def _per_output(search: LandmarkSearch, judge: _Judge, chosen: Outcome) -> dict[str, Tally]:
    problem, k = search.problem, search.problem.n_outputs
    if not problem.has_features:
        return {}
    if k <= most_landmarks(problem):
        return {"per_output": judge(search.per_output)}
    if stored(problem.X).size * k > _MAX_BASELINE_WORK:
        return {}
    # Tuning a cut of its own would double the cost, so it borrows the model's.
    outputs = judge.trial.predict_each()
    return {"per_output": tally_of(problem, judge.mean, judge.Y, outputs, chosen.cut)}


def _trivial(search: LandmarkSearch, judge: _Judge) -> dict[str, Tally]:
    problem, held, tuning_rows = search.problem, judge.trial.held, search.validation.Y
    mean = judge.mean.astype(np.float32) if problem.labels else judge.mean
    cut = cut_for(problem, "refit", tuning_rows, np.tile(mean, (len(tuning_rows), 1)))
    constant = tally_of(problem, mean, judge.Y, np.tile(mean, (held.n_rows, 1)), cut)
    baselines = {"commonest_labels" if problem.labels else "mean": constant}
    if problem.lags:
        last = Anchor.fit(problem.X, problem.Y, "change")(held.X)
        baselines["last_value"] = tally_of(problem, mean, judge.Y, last, Cut())
    return baselines
