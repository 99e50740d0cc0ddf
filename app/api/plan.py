"""GET /models/{name}/plan."""

from fastapi import APIRouter

from app.api.dependencies import CurrentStore
from app.api.models import Name, Version
from app.errors import Conflict, problem_responses
from app.schemas.plan import Plan

router = APIRouter(prefix="/models", tags=["Models"])


@router.get("/{name}/plan", summary="Plan what to measure", responses=problem_responses(404, 409))
def get_plan(name: Name, query: Version, store: CurrentStore) -> Plan:
    """How many outputs to measure, and which: an order that can be cut at any step."""
    ref = store.models.find(name, query.version)
    description = store.models.description(ref)
    if description.get("plan") is None:
        raise Conflict(
            f"Version {ref.number} of '{name}' has no plan: it is from an earlier release, or has "
            "features and thousands of outputs. Train on the outputs alone to get one."
        )
    count, steps = description["n_landmarks"], description["plan"]
    return Plan(model=ref.name, version=ref.number, n_landmarks=count, steps=steps)
