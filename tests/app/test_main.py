import asyncio

import httpx

from app.main import create_app
from app.settings import Settings


def test_a_program_can_embed_the_service(tmp_path):
    app = create_app(Settings(store=tmp_path, database_url=None, files_url=None))

    async def list_models():
        client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost")
        async with app.router.lifespan_context(app), client:
            return (await client.get("/models")).json()

    assert asyncio.run(list_models()) == {"items": [], "total": 0}
