"""From a request to a queued job, or to a refusal where the data set's description shows why."""

import orjson

from app.errors import NotFound
from app.ingest.patterns import select
from app.jobs.inheritance import settle
from app.schemas.jobs import Job, JobRequest
from app.storage.store import Store
from core.encoders.offered import pick


def check_and_submit(store: Store, request: JobRequest, idempotency_key: str | None) -> Job:
    try:
        dataset = store.datasets.details(request.dataset_id)
    except NotFound:
        # The repeat of a request still finds its job once the data set is gone.
        return store.jobs.submit(request, idempotency_key)
    request = _with_names(request, dataset.output_names)
    given = request.given()
    if given.get("text_model") and "embeddings" not in given:
        request = request.model_copy(update={"embeddings": True})
    # Before the checks, which a repeat may fail now that another version is live.
    if earlier := store.jobs.repeated(request, idempotency_key):
        return earlier
    for kind in ("text", "image"):
        pick(kind, given.get(f"{kind}_model"), store.settings.offered(kind))
    live = store.models.live_options(request.model) if request.only_if_better else None
    return store.jobs.submit(request, idempotency_key, settle(request.given(), live, dataset))


def _with_names(request: JobRequest, names: list[str]) -> JobRequest:
    """The request with names in place of patterns such as `north_*`."""
    for field in ("must_include", "must_exclude"):
        if patterns := getattr(request, field):
            chosen = select(orjson.dumps(patterns).decode(), names, field)
            request = request.model_copy(update={field: [names[j] for j in chosen]})
    return request
