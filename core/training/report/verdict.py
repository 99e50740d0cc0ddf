"""The report's figures in plain words: how good, which outputs are weak, what landmarks bought."""

from dataclasses import dataclass, field, replace
from typing import Any

from core.arrays import Array
from core.outputs.metrics import Tally, standard_error
from core.training.report.outputs import WEAK, listing, weak_outputs

_NAMES = {
    "f1": "F1",
    "macro_f1": "macro-F1",
    "micro_f1": "micro-F1",
    "hamming_loss": "Hamming loss",
    "p_at_1": "P@1",
    "mse": "MSE",
    "r2": "R²",
}
_TRIVIAL = {
    "last_value": "repeating the last row",
    "mean": "predicting the mean",
    "commonest_labels": "giving the commonest labels",
}
# With fewer, a metric's standard error is commonly several points.
_FEW_ROWS = 100


@dataclass(frozen=True)
class Evidence:
    """`count` outputs are landmarks, and `n_own` others have a learner of their own.

    `given_up` lists those that such a learner would serve clearly better, where none has one.
    `curve` holds what landmarks alone reach, by their number. `findings` join the report.
    """

    key: str
    names: list[str]
    count: int
    n_rows: int
    given_up: Array
    model: Tally
    baselines: dict[str, Tally]
    curve: dict[int, Tally]
    findings: dict[str, Any] = field(default_factory=dict)
    n_own: int = 0
    landmarks: Array | None = None

    def lead(self, other: Tally, ours: Tally | None = None) -> int:
        """+1 if the model is better by two standard errors and one percent, −1 if so worse."""
        rows = (ours or self.model).by_row(self.key)
        gaps = rows - other.by_row(self.key)
        clear = abs(gaps.mean()) > max(2 * standard_error(gaps), 0.01 * abs(rows.mean()))
        return (1 if gaps.mean() > 0 else -1) if clear else 0

    def value(self, tally: Tally) -> str:
        value = tally.metrics()[self.key]
        return f"{value:,.0f}" if 100 <= value < 1e12 else f"{value:#.3g}"

    def versus(self, other: Tally, ours: Tally | None = None) -> str:
        return f"{_NAMES[self.key]} {self.value(ours or self.model)} against {self.value(other)}"

    @property
    def share(self) -> str:
        return f"{self.count:,} of {len(self.names):,} outputs"

    @property
    def trivial(self) -> str:
        """The best of the answers that need no model."""
        names = (name for name in _TRIVIAL if name in self.baselines)
        return max(names, key=lambda name: self.baselines[name].by_row(self.key).mean())


def verdict(e: Evidence, has_features: bool, has_target: bool = False) -> str:
    # Its rivals have no ranker, and a precision target gives up some of the metric on purpose.
    first = replace(e, model=e.baselines.get("first_stage", e.model))
    restrained = has_target and first.model is not e.model
    e = first if restrained else e
    trivial = e.baselines[e.trivial]
    subject = "Before its precision target, the model" if restrained else "The model"
    subject = subject if has_features else f"Measuring {e.share} and filling in the rest"
    comparison = f"{_TRIVIAL[e.trivial]} ({e.versus(trivial)})."
    if e.lead(trivial) > 0:
        bought = _of_learning(first) if has_features else _of_measuring(e)
        if first.model is not e.model:
            bought += " Landmarks are judged before any ranker or threshold for each label."
        parts = [f"{subject} beats {comparison}", _of_weak_outputs(e), bought]
    else:
        advice = (
            "The inputs may say too little about the outputs; try more rows or other inputs, or "
            "fill in from known ones."
            if has_features
            else "The outputs say too little about each other."
        )
        parts = [f"{subject} is not measurably better than {comparison}", advice]
    rows = len(e.model.by_row(e.key))
    parts += [f"Only {rows} held-out rows stand behind this."] * (rows < _FEW_ROWS)
    return " ".join(filter(None, parts))


def _of_weak_outputs(e: Evidence) -> str:
    metric, weak, judged = weak_outputs(e.model)
    if not len(weak):
        return ""
    return (
        f"{metric} is under {WEAK} for {len(weak):,} of the {judged:,} outputs that these rows "
        f"can judge: {listing(weak, e.names)}."
    )


def _of_learning(e: Evidence) -> str:
    each, alone = e.baselines.get("per_output"), e.baselines.get("landmarks_only", e.model)
    if len(e.given_up):
        lost = listing(e.given_up, e.names)
        return f"Learning only {e.share} gives up {lost}; set own_learners to 'auto' to keep them."
    if each is None:
        return f"It learns {e.share}; a model for every output was too costly to compare with."
    own = f" {e.n_own:,} other outputs also have a learner of their own." if e.n_own else ""
    lead = e.lead(each, alone)
    if 2 * e.count <= len(e.names) and lead >= 0:
        result = "beats" if lead > 0 else "is not measurably worse than"
        return (
            f"Landmarks pay off: learning {e.share} {result} a model for every output "
            f"({e.versus(each, alone)}).{_against_random(e, alone)}{own}"
        )
    if e.lead(each) > 0:
        return (
            f"Landmarks pay off: letting {e.share} inform the others beats a separate model for "
            f"each ({e.versus(each)}).{own}"
        )
    if lead < 0:
        return (
            f"Landmarks don't help here: too few landmarks cost accuracy. Learning only {e.share} "
            f"is worse than a model for every output ({e.versus(each, alone)}).{own}"
        )
    return (
        f"Landmarks don't help here: the model has {e.share} as landmarks, and does about as well "
        f"as a model for every output ({e.versus(each)}).{own}"
    )


def _against_random(e: Evidence, ours: Tally) -> str:
    random = e.baselines.get("random_landmarks")
    if random is None:
        return ""
    if e.lead(random, ours) > 0:
        return f" As many picked at random give {e.value(random)}."
    return f" Which outputs they are matters little: a random pick gives {e.value(random)}."


def _of_measuring(e: Evidence) -> str:
    random = e.baselines.get("random_landmarks")
    helps = random is not None and e.lead(random) > 0
    opening = "Landmarks pay off." if helps else "Landmarks don't help here."
    return opening + _against_random(e, e.model)
