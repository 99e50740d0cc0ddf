"""Liveness and readiness."""

from typing import Literal

from fastapi import APIRouter, Request
from pydantic import BaseModel

from app.errors import problem_responses
from app.schemas.common import example

router = APIRouter(prefix="/health", tags=["Operations"])


class Health(BaseModel):
    model_config = example({"status": "ok"})

    status: Literal["ok"]


@router.head("/live", include_in_schema=False)
@router.get("/live", summary="Check that the process answers")
async def check_live() -> Health:
    return Health(status="ok")


@router.head("/ready", include_in_schema=False)
@router.get("/ready", summary="Check that the database answers", responses=problem_responses(503))
def check_ready(request: Request) -> Health:
    request.app.state.store.ping()
    return Health(status="ok")
