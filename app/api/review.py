"""GET /models/{name}/review: the training rows that deserve a second look."""

from functools import lru_cache
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Request

from app.api.attendance import IN_TURN
from app.api.dependencies import CurrentStore
from app.api.models import Name
from app.errors import NotFound, problem_responses
from app.schemas.review import DoubtfulRow, ReviewList, ReviewQuery
from app.serving.registry import Registry
from app.storage.models import VersionRef
from app.storage.store import Store
from core.arrays import Array, Matrix
from core.model.review import Review, review

router = APIRouter(tags=["Models"])

# Whoever reads one page asks for the next.
_REMEMBERED = 4


@router.get(
    "/models/{name}/review",
    summary="List the training rows that may be mislabelled",
    responses=problem_responses(404),
    dependencies=IN_TURN,
)
def review_rows(
    name: Name, query: Annotated[ReviewQuery, Query()], store: CurrentStore, request: Request
) -> ReviewList:
    """Each row is judged by what the others teach. The first page may take some seconds."""
    registry, ref = request.app.state.registry, store.models.find(name, query.version)
    dataset_id = store.models.dataset_id(ref)
    try:
        store.datasets.path(dataset_id)
    except NotFound:
        raise NotFound(
            f"The data set of version {ref.number} was deleted, so it has no rows to review. "
            "Upload them again, and train a new version."
        ) from None
    registry.refresh()
    model = registry.get(ref.name, ref.number).model
    found, ids = _reviewed(store, registry, ref, dataset_id)
    rows = found.order()[query.offset : query.offset + query.limit].tolist()
    lists = [[_labels(M, row) for M in (found.given, found.suggested)] for row in rows]
    items = [
        DoubtfulRow(
            row=row,
            id=None if ids is None else ids[row],
            score=found.scores[row],
            given=[model.output_names[j] for j in given],
            suggested=[model.output_names[j] for j in suggested],
        )
        for row, (given, suggested) in zip(rows, lists, strict=True)
    ]
    named = (model.named(j) for pair in lists for labels in pair for j in labels)
    return ReviewList(
        model=ref.name,
        version=ref.number,
        dataset_id=dataset_id,
        items=items,
        total=len(found.scores),
        labels={it["name"]: it["label"] for it in named if "label" in it},
    )


@lru_cache(_REMEMBERED)
def _reviewed(
    store: Store, registry: Registry, ref: VersionRef, dataset_id: str
) -> tuple[Review, Array | None]:
    dataset = store.datasets.load(dataset_id)
    found = review(registry.get(ref.name, ref.number).model, dataset)
    return found, dataset.ids.values if dataset.ids else None


def _labels(M: Matrix, row: int) -> list[int]:
    span = slice(*M.indptr[row : row + 2])
    return list(M.indices[span][np.argsort(-M.data[span].astype(float), kind="stable")].tolist())
