import asyncio

import httpx
import pytest
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Mount, Route

from flows.serving.busy_server import retry_when_busy


def post(failures, status=503, **options):
    """Send a body in two parts to an app that fails as Prefect's does: it answers, then raises."""
    bodies = []

    async def endpoint(request):
        bodies.append(await request.body())
        if len(bodies) <= failures:
            raise OSError("locked")
        return Response("made", 201)

    api = Starlette(
        routes=[Route("/runs", endpoint, methods=["POST"])],
        exception_handlers={Exception: lambda *_: Response("failed", status)},
    )
    app = retry_when_busy(Starlette(routes=[Mount("/api", api)]), **options)

    async def parts():
        yield b"one "
        yield b"two"

    async def ask():
        transport = httpx.ASGITransport(app, raise_app_exceptions=False)
        async with httpx.AsyncClient(transport=transport) as client:
            return await client.post("http://127.0.0.1/api/runs", content=parts())

    answer = asyncio.run(ask())
    return answer.status_code, answer.text, bodies


@pytest.mark.parametrize("failures", [0, 3])
def test_the_whole_request_is_repeated_until_it_succeeds_once(failures):
    assert post(failures) == (201, "made", [b"one two"] * (failures + 1))


def test_another_error_is_not_repeated():
    assert post(1, status=500) == (500, "failed", [b"one two"])


def test_a_server_that_stays_busy_says_so():
    assert post(float("inf"), seconds=0.1)[:2] == (503, "failed")
