"""The report's figures in plain words."""

from dataclasses import dataclass

from core.outputs.metrics import Tally, standard_error

_NAMES = {"f1": "F1", "hamming_loss": "Hamming loss", "p_at_1": "P@1", "mse": "MSE"}
_TRIVIAL = {
    "last_value": "repeating the last row",
    "mean": "predicting the mean",
    "commonest_labels": "giving the commonest labels",
}
# With fewer, a metric's standard error is commonly several points.
_FEW_ROWS = 100


@dataclass(frozen=True)
class Evidence:
    key: str
    count: int
    n_outputs: int
    model: Tally
    baselines: dict[str, Tally]
    curve: dict[int, Tally]

    def lead(self, other: Tally) -> int:
        """+1 if the model is better by two standard errors and one percent, −1 if so worse."""
        ours = self.model.by_row(self.key)
        gaps = ours - other.by_row(self.key)
        clear = abs(gaps.mean()) > max(2 * standard_error(gaps), 0.01 * abs(ours.mean()))
        return (1 if gaps.mean() > 0 else -1) if clear else 0

    def value(self, tally: Tally) -> str:
        value = tally.metrics()[self.key]
        return f"{value:,.0f}" if 100 <= value < 1e12 else f"{value:#.3g}"

    def versus(self, other: Tally) -> str:
        return f"{_NAMES[self.key]} {self.value(self.model)} against {self.value(other)}"


def verdict(evidence: Evidence, has_features: bool) -> str:
    text = _of_learning(evidence) if has_features else _of_measuring(evidence)
    rows = len(evidence.model.by_row(evidence.key))
    return text + (f" Only {rows} held-out rows stand behind this." if rows < _FEW_ROWS else "")


def _of_learning(e: Evidence) -> str:
    share = f"{e.count} of {e.n_outputs} outputs"
    trivial = max(
        (name for name in _TRIVIAL if name in e.baselines),
        key=lambda name: e.baselines[name].by_row(e.key).mean(),
    )
    each = e.baselines.get("per_output")
    if each is not None and e.lead(each) < 0:
        return (
            f"Landmarks don't help here: too few landmarks cost accuracy. Learning {share} is "
            f"worse than a model for every output ({e.versus(each)}). Ask for more landmarks."
        )
    if e.lead(e.baselines[trivial]) <= 0:
        return (
            f"Landmarks don't help here: the model is not measurably better than "
            f"{_TRIVIAL[trivial]} ({e.versus(e.baselines[trivial])}). The inputs may say too "
            "little about the outputs; try more rows or other inputs, or fill in from known ones."
        )
    if each is None:
        return (
            f"Learning {share} beats {_TRIVIAL[trivial]} ({e.versus(e.baselines[trivial])}). "
            "A model for every output was too costly to compare with."
        )
    if 2 * e.count > e.n_outputs and e.lead(each) == 0:
        return (
            f"Landmarks don't help here{_cost_of_few(e)} The model learns {share}, and does about "
            f"as well as a model for every output ({e.versus(each)})."
        )
    if e.count == e.n_outputs:
        return (
            f"Every output is a landmark{_cost_of_few(e)} Letting the outputs inform each other "
            f"beats a separate model for each ({e.versus(each)})."
        )
    result = "beats" if e.lead(each) > 0 else "is not measurably worse than"
    return (
        f"Landmarks pay off: learning {share} {result} a model for every output "
        f"({e.versus(each)}).{_against_random(e)}"
    )


def _cost_of_few(e: Evidence) -> str:
    worse = [c for c, tally in e.curve.items() if 2 * c <= e.n_outputs and e.lead(tally) > 0]
    if not worse:
        return "."
    count = max(worse)
    return (
        f": too few landmarks cost accuracy. With {count}, {_NAMES[e.key]} is "
        f"{e.value(e.curve[count])} instead of {e.value(e.model)}."
    )


def _against_random(e: Evidence) -> str:
    random = e.baselines.get("random_landmarks")
    if random is None:
        return ""
    if e.lead(random) > 0:
        return f" As many picked at random give {e.value(random)}."
    return f" Which outputs they are matters little: a random pick gives {e.value(random)}."


def _of_measuring(e: Evidence) -> str:
    trivial = next(name for name in _TRIVIAL if name in e.baselines)
    result = (
        f"measuring {e.count} of {e.n_outputs} outputs and filling in the rest gives "
        f"{e.versus(e.baselines[trivial])} for {_TRIVIAL[trivial]}."
    )
    random = e.baselines.get("random_landmarks")
    helps = random is not None and e.lead(random) > 0
    opening = "Landmarks pay off" if helps else "Landmarks don't help here"
    return f"{opening}: {result}{_against_random(e)}"
