"""The methods that the paper compares with, each tuned on the product's validation folds."""

from benchmarks.baselines.embeddings import CompressedSensing, LabelCCA, LabelPCA
from benchmarks.baselines.penalised import GroupLasso, TraceNorm
from benchmarks.baselines.per_output import OneVsAll, Ridge, TrainingMean
from benchmarks.baselines.rows import Baseline
from benchmarks.baselines.validation import Validation

LABEL_BASELINES: dict[str, type[Baseline]] = {
    "one-vs-all SVM": OneVsAll,
    "ridge on every output": Ridge,
    "mlcs": CompressedSensing,
    "ml-cca": LabelCCA,
    "PCA of the outputs": LabelPCA,
}
NUMBER_BASELINES: dict[str, type[Baseline]] = {
    "training mean": TrainingMean,
    "ridge on every output": Ridge,
    "group lasso": GroupLasso,
    "trace norm": TraceNorm,
    "PCA of the outputs": LabelPCA,
}

__all__ = ["LABEL_BASELINES", "NUMBER_BASELINES", "Validation"]
