"""The report itself."""

from typing import Any

import numpy as np

from core.arrays import dense
from core.outputs.metrics import metric_key
from core.outputs.scores import as_dense, stacked
from core.outputs.thresholds import precision_recall
from core.significance import TO_CLAIM, is_clear, standard_error
from core.training.data import TrainingData
from core.training.report.exam import Exam, Findings

BASELINES = {
    "per_output": "A model for every output, with the same learner",
    "linear": "Ridge regression for every output",
    "landmarks_only": "The same landmarks, with no output's own learner",
    "own_learners_only": "Each output's own learner, weighed against its mean",
    "own_past": "Each series' own past, with no landmark",
    "first_stage": "The same model with no ranker, and one threshold tuned for the metric",
    "mean": "The training mean of each output",
    "commonest_labels": "The commonest labels for every row",
    "last_value": "The row before, repeated",
    "last_season": "The rows of a season before, repeated",
    "random_landmarks": "Landmarks for the same cost, picked at random",
    "variance_landmarks": "Landmarks for the same cost, picked by variance",
}
# As many as a reader takes in at a glance.
N_WORST = 10
# The default of `/predict`.
COVERAGE = 0.9
# One row that holds more than this share of the squared error decides the report by itself.
_DECISIVE_SHARE = 0.5
# Among fewer rows, one may well do so by chance.
_LEAST_ROWS = 30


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


def summary(exam: Exam, findings: Findings) -> dict[str, Any]:
    """All but the verdict, which also speaks of the final model."""
    model, curve = exam.model, findings.curve
    key, values, worst = model.tally.by_output()
    of_kind = _of_numbers(exam) if exam.held.kind.continuous else _of_labels(exam)
    return {
        "metrics": model.metrics(),
        "baselines": [
            {"name": name, "description": BASELINES[name], "metrics": each.metrics()}
            for name, each in findings.baselines.items()
        ],
        "curve": [{"n_landmarks": c, "metrics": curve[c].metrics()} for c in sorted(curve)],
        "metric": exam.key,
        "n_rows": exam.held.n_rows,
        "standard_error": standard_error(model.by_row(exam.key), model.ordered),
        "worst_outputs": [
            {"index": int(j), "name": exam.names[j], "metric": key, "value": float(values[j])}
            for j in worst[:N_WORST]
        ],
        **of_kind,
        **findings.sections,
        "warnings": findings.warnings + of_kind["warnings"],
    }


def _of_numbers(exam: Exam) -> dict[str, Any]:
    inside = count = 0
    squared = np.zeros(exam.held.n_rows)
    for block in exam.blocks:
        estimate, Y = block.estimate, dense(exam.held.Y[block.rows])
        Y = Y if estimate.known is None else np.where(np.isnan(estimate.known), Y, np.nan)
        Y = estimate.kind.near(Y, as_dense(estimate.values))
        lower, upper = estimate.bounds(COVERAGE)
        inside += int(np.sum((lower <= Y) & (upper >= Y)))
        count += int(np.sum(Y == Y))
        np.add.at(squared, block.rows, np.nansum((Y - as_dense(estimate.values)) ** 2, axis=1))
    found: dict[str, Any] = {"warnings": []}
    if count:
        found["coverage"] = {"asked": COVERAGE, "measured": inside / count}
    if len(squared) >= _LEAST_ROWS and squared.max() > _DECISIVE_SHARE * squared.sum():
        worst = squared.argmax()
        rest = exam.judged(block.take(block.rows != worst) for block in exam.blocks).metrics()
        if rest and rest["relative_mse"] >= 1e-9:
            found["warnings"].append(
                f"One of the {len(squared):,} held-out rows holds "
                f"{squared.max() / squared.sum():.0%} of their squared error. Without it, the MSE "
                f"is {rest['mse']:.4g} and R² {rest['r2']:.3f}. Evaluate the model on more rows "
                "before relying on either figure."
            )
    return found


def _of_labels(exam: Exam) -> dict[str, Any]:
    Y = exam.held.Y[np.concatenate([block.rows for block in exam.blocks])]
    estimates = [block.estimate for block in exam.blocks]
    given = np.concatenate([each.predictions().sum(axis=1) for each in estimates])
    return {
        "precision_recall": precision_recall(Y, stacked([each.expected() for each in estimates])),
        "untagged": float(np.mean(given == 0)),
        "warnings": _shortfall(exam, int(given.sum())),
    }


def _shortfall(exam: Exam, count: int) -> list[str]:
    target, precision = exam.held.options.min_precision, exam.model.metrics()["precision"]
    if not target:
        return []
    if not count:
        return [f"With min_precision {target:g}, no row of the report got a label. Lower it."]
    if not is_clear(target - precision, np.sqrt(target * (1 - target) / count), count, TO_CLAIM):
        return []
    return [
        f"On the report's rows, {precision:.0%} of the {count:,} labels given are right, clearly "
        f"short of min_precision {target:g}. Add rows, or send a higher threshold with requests."
    ]


def out_of_reach(data: TrainingData, reached: float | None) -> list[str]:
    """`reached` is the precision of the final thresholds on the rows that chose them."""
    target, categories = data.options.min_precision, data.kind.categories
    if target and categories and not categories.others(data.n_outputs).any():
        return [
            "min_precision has no effect: every output is a category, and each row gets its "
            "likeliest value. Read `scores` to tell the sure rows from the others."
        ]
    if not target or reached is None or reached >= target:
        return []
    return [
        f"min_precision {target:g} is out of reach: on held-out rows the best is {reached:.1%}."
        " The model gives only its surest labels. Add rows or better inputs, or "
        "lower min_precision."
    ]
