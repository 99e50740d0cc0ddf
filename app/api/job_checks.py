"""What can be said against a job's options from its data set's description alone."""

import orjson

from app.ingest.patterns import select
from app.schemas.datasets import DatasetDetails
from app.schemas.jobs import JobRequest


def fitted_to(request: JobRequest, dataset: DatasetDetails) -> JobRequest:
    """The request with names in place of patterns such as `north_*`, or an InputError."""
    names = dataset.output_names
    for field in ("must_include", "must_exclude"):
        if patterns := getattr(request, field):
            chosen = select(orjson.dumps(patterns).decode(), names, field)
            request = request.model_copy(update={field: [names[j] for j in chosen]})
    options = request.options()
    options.check(dataset.task, dataset.n_outputs)
    options.check_horizon(dataset.lags, dataset.n_rows)
    options.constraints(names)
    return request
