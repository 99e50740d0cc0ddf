"""From a data set to training data, and the account of what that did to its rows."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix
from core.data.checks import data_warnings, group_numbers
from core.data.dataset import Dataset
from core.data.explained import wild_outputs
from core.data.spelling import quote
from core.data.splitter import N_FOLDS
from core.encoders.features import FeatureEncoder
from core.options import Options
from core.outputs.categories import Categories
from core.training.data import Fixed, TrainingData
from core.training.images import tied_by_images
from core.training.recorded import as_recorded

# Fewer copies than this share of the rows would hardly have moved the report.
_NOTABLE_COPIES = 0.01


def training_data(dataset: Dataset, encoder: FeatureEncoder, options: Options) -> TrainingData:
    if options.task == "auto" and dataset.task == "regression":
        options = replace(options, task="regression")
    X = encoder.transform(dataset.features)
    fixed = Fixed(weighting="plain" if encoder.scaled else None)
    groups = group_numbers(dataset.groups) if dataset.groups else None
    groups = tied_by_images(dataset.features, groups)
    times = dataset.time.values if dataset.time and not dataset.lags else None
    Y = _without_wild_cells(dataset)
    data = TrainingData.of(X, Y, options, fixed, dataset.lags, groups, times, dataset.output_names)
    categories = Categories.of(dataset.categories, dataset.output_names, data.mean)
    kind, names = replace(data.kind, categories=categories), dataset.output_names
    data = replace(data, kind=kind, times=dataset.times, encoder=encoder, output_names=names)
    return as_recorded(replace(data, future=dataset.future), dataset)


def rows_of(dataset: Dataset, rows: Array) -> Dataset:
    return dataset.take(rows)


def _without_wild_cells(dataset: Dataset) -> Matrix:
    """One of them would decide the landmarks, the penalty, the fit and the report."""
    Y, found = dataset.Y, list(wild_outputs(dataset))
    if not found:
        return Y
    Y = sparse.csr_array(Y, copy=True) if sparse.issparse(Y) else Y.copy()
    for j, rows in found:
        Y[rows, np.full(len(rows), j)] = np.nan
    return Y


def describe_split(dataset: Dataset, data: TrainingData) -> dict[str, Any]:
    """The report's `split`."""
    groups, time = (key and key.name for key in (dataset.groups, dataset.time))
    copies = data.n_copies
    which = "drawn at random"
    if data.splitter.ordered:
        which = f"the latest by {quote(time)}" if time else "the last, as rows are in time order"
    together = [f"Rows with the same {quote(groups)}"] if groups else []
    together += ["Rows with equal inputs"] if copies else []
    if not copies and tied_by_images(dataset.features, None) is not None:
        together.append("Rows with the same image")
    kept = "".join(f" {rows} stayed on one side of every split." for rows in together)
    return {
        "method": "time" if data.splitter.ordered else "groups" if together else "random",
        "groups": groups,
        "time": time,
        "repeated_rows": copies,
        "description": f"The held-out rows were {which}.{kept}",
    }


def warnings_about(dataset: Dataset, data: TrainingData) -> list[str]:
    warnings = data_warnings(dataset)
    if data.n_copies >= _NOTABLE_COPIES * data.n_rows:
        what = "the inputs of another row" if data.X.shape[1] else "another row"
        warnings.append(
            f"{data.n_copies:,} of the {data.n_rows:,} rows repeat {what}. Repeated rows "
            "stayed on one side of every split, so the report is about new rows. If they are "
            "duplicates by mistake, remove them: each one counts in the fit."
        )
    for field, key in (("groups", dataset.groups), ("time", dataset.time)):
        count = len(np.unique(group_numbers(key))) if key else N_FOLDS
        if key and count < N_FOLDS:
            warnings.append(
                f"`{field}` is {quote(key.name)}, which has too few different values ({count}) for "
                "every split to keep them apart, so the report may be too good; name a finer one."
            )
    return warnings
