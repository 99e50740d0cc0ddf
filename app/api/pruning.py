"""POST /prune."""

from functools import partial

from fastapi import APIRouter, Request

from app.api.dependencies import CurrentStore
from app.errors import problem_responses
from app.schemas.pruning import Pruned, PruneRequest

router = APIRouter(tags=["Operations"])


@router.post(
    "/prune", summary="Remove old versions and unused files", responses=problem_responses(404, 507)
)
def prune(body: PruneRequest, store: CurrentStore, request: Request) -> Pruned:
    """The files of pretrained models go once no version uses them and no job may."""
    pruned = store.despite_full_disk(partial(store.pruning.records, body))
    request.app.state.registry.refresh()
    store.despite_full_disk(partial(store.pruning.encoder_files, pruned))
    return pruned
