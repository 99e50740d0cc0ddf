"""Which rows of a data set a model was fitted on, and what else to know of its figures there."""

from typing import Any

from core.arrays import Array
from core.data.checks import of_wild_outputs, row_and_column
from core.data.dataset import Dataset
from core.data.joining import outputs_as
from core.data.names import list_names
from core.data.seen import SeenRows
from core.model.evaluation import evaluate, served
from core.model.model import Model

# Up to this share of training rows, an evaluation is still mostly about new ones.
_FEW_SEEN = 0.05


def fitted_on(model: Model, training: Dataset, dataset: Dataset) -> Array:
    """(n,) booleans: which rows of `dataset` are rows of `training`, the model's own data set."""
    seen = SeenRows.of(training.features, training.Y)
    Y = outputs_as(model.matching.in_terms(dataset), model.output_names, {})[0]
    return seen.among(model.encoder.align(dataset.features), Y)


def forecast_figures(model: Model, dataset: Dataset, metrics: dict[str, float]) -> dict[str, Any]:
    """For a series: the `steps` that `model.evaluate`'s metrics cover, and those of them all."""
    if not (model.lags and dataset.lags):
        return {}
    if "steps" in model.report:
        return {"steps": model.report["steps"], "forecast": metrics}
    return {"steps": 1, "forecast": evaluate(model, dataset, served).metrics()}


def evaluation_warnings(model: Model, dataset: Dataset, training: Dataset | None) -> list[str]:
    """What to know of `model.evaluate(dataset)`. `training` is its own data set, if still there."""
    kind, n, warnings = model.pipeline.kind, dataset.Y.shape[0], []
    if strangers := model.matching.strangers(dataset):
        fate = "Counted as missed wherever they are on"
        if kind.continuous:
            fate = "Not scored, though a category's row with such a value counts as wrong"
            fate = fate if kind.categories else "Not scored"
        warnings.append(
            f"The model does not know {len(strangers):,} of the data set's outputs: "
            f"{list_names(strangers)}. {fate}."
        )
    fate = "It counts in these figures as it stands"
    warnings += of_wild_outputs(dataset, row_and_column, fate)
    if model.forecaster.dated and dataset.times is None:
        warnings.append(
            "The data set has no times, so the model could not follow the calendar. Upload the "
            "rows with their column of times."
        )
    if training is None:
        warnings.append(
            "The model's own data set is gone, so whether these are its training rows is not known."
        )
    elif seen := int(fitted_on(model, training, dataset).sum()):
        which = "These are" if seen == n else f"{seen:,} of these {n:,} rows are"
        effect = "are too good" if seen > _FEW_SEEN * n else "may be slightly too good"
        warnings.append(
            f"{which} training rows of this version, so the figures {effect}. For its quality on "
            "new rows, see its report or evaluate on another file."
        )
    return warnings
