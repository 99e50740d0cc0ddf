"""The report's figures in plain words: how good the model is, and which outputs are weak."""

from core.training.report.exam import Exam, Findings
from core.training.report.outputs import WEAK, listing, weak_outputs

TRIVIAL = {
    "last_value": "repeating the last row",
    "last_season": "repeating the last season",
    "mean": "predicting the mean",
    "commonest_labels": "giving the commonest labels",
}
UNSURE = "but the held-out rows are too few to be sure"
# With fewer, a metric's standard error is commonly several points.
_FEW_ROWS = 100


def verdict(exam: Exam, findings: Findings, n_learnt: int) -> str:
    baselines, subject = findings.baselines, findings.subject
    name = exam.best({name: baselines[name] for name in TRIVIAL if name in baselines})
    ours, trivial = findings.contest or (exam.model, baselines[name])
    if exam.held.options.min_precision and "first_stage" in baselines:
        # A precision target gives up some of the metric on purpose.
        ours, subject = baselines["first_stage"], "Before its precision target, the model"
    gap = exam.gap(ours, trivial)
    standing = ("is not measurably better than", "beats", "is worse than")[gap.sign]
    standing += f" {TRIVIAL[name]}"
    if gap.leaning and not gap.sign:
        standing = (
            f"looks {'better' if gap.leaning > 0 else 'worse'} than {TRIVIAL[name]}, {UNSURE}"
        )
    parts = [f"{subject} {standing} ({exam.versus(ours, trivial)})."]
    if gap.leaning > 0:
        parts += [_of_weak_outputs(exam), findings.credit(n_learnt) if gap.sign else ""]
    else:
        parts.append(findings.advice)
    parts += [f"Only {gap.n_rows} held-out rows stand behind this."] * (gap.n_rows < _FEW_ROWS)
    return " ".join(filter(None, parts))


def _of_weak_outputs(exam: Exam) -> str:
    metric, weak, judged = weak_outputs(exam.model.tally)
    if not len(weak):
        return ""
    return (
        f"{metric} is under {WEAK} for {len(weak):,} of the {judged:,} outputs that these rows "
        f"can judge: {listing(weak, exam.names)}."
    )
