"""The parameters that the routes of data sets, jobs and models share."""

from typing import Annotated

from fastapi import Depends, Header, Query, Request

from app.schemas.common import Paging
from app.storage.store import Store


async def _store(request: Request) -> Store:
    return request.app.state.store


CurrentStore = Annotated[Store, Depends(_store)]
PageQuery = Annotated[Paging, Query()]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="Any text. A repeat of the request gives what the first made, and nothing new.",
    ),
]
