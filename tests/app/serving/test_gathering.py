import asyncio

import httpx
import numpy as np

from app.serving.gathering import Gatherer


def gather(*asked):
    """The answer or the error for each (question, row), and the rows of each call of the work."""
    calls = []

    def work(rows):
        calls.append(rows)
        return [{"inverse": [1 / row]} for row in rows]

    async def together():
        gatherer = Gatherer()
        futures = [gatherer.answer(question, row, work) for question, row in asked]
        gatherer.answer("a", 99, work).cancel()
        return await asyncio.gather(*futures, return_exceptions=True)

    return asyncio.run(together()), calls


def test_rows_with_one_question_share_a_call():
    answers, calls = gather(("a", 1), ("b", 2), ("a", 4))
    assert answers == [{"inverse": [1]}, {"inverse": [0.5]}, {"inverse": [0.25]}]
    assert calls == [[1, 4], [2]]


def test_a_bad_row_fails_alone():
    (first, bad, last), _ = gather(("a", 1), ("a", 0), ("a", 4))
    assert (first, type(bad), last) == ({"inverse": [1]}, ZeroDivisionError, {"inverse": [0.25]})


def test_requests_at_once_get_what_each_gets_alone(server):
    rng = np.random.default_rng(0)
    bodies = [
        {
            "model": "demo",
            "inputs": [(rng.normal(size=7 if i == 11 else 8) + 99 * (i % 5 == 0)).tolist()],
            "include": ["scores", "top"],
            "top_k": 1 + i % 2,
        }
        for i in range(60)
    ]

    async def at_once():
        async with httpx.AsyncClient(base_url=server.url, trust_env=False, timeout=120) as client:
            return await asyncio.gather(*(client.post("/predict", json=body) for body in bodies))

    for body, reply in zip(bodies, asyncio.run(at_once()), strict=True):
        alone = server.client.post("/predict", json=body)
        assert reply.status_code == alone.status_code
        if alone.is_success:
            np.testing.assert_allclose(reply.json()["scores"], alone.json()["scores"], atol=1e-5)
            assert reply.json().get("warned_rows") == ([0] if body["inputs"][0][0] > 50 else None)
            assert len(reply.json()["top"][0]) == body["top_k"]
        else:
            assert reply.json() == alone.json()
