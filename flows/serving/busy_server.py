"""Repeat a request that Prefect's server turned away because its database was busy.

SQLite fails a transaction that reads and then writes if another one writes meanwhile. Prefect rolls
it back and answers 503, for the client to try again. Its Python client does, but its UI does not,
so a run that was submitted there would never start.
"""

import asyncio
import time
from http import HTTPStatus

from starlette.types import ASGIApp, Message, Receive, Scope, Send


def retry_when_busy(app: ASGIApp, seconds: float = 20) -> ASGIApp:
    """Wrap `app` so that it repeats a request which it answered with 503.

    After `seconds`, which is well within a Prefect client's time-out, the 503 is passed on.
    """

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await app(scope, receive, send)
            return
        request: list[Message] = []
        deadline, pause = time.monotonic() + seconds, 0.02

        async def attempt_was_busy() -> bool:
            unread, busy = list(request), False

            async def receive_again() -> Message:
                if unread:
                    return unread.pop(0)
                request.append(await receive())
                return request[-1]

            async def send_unless_busy(message: Message) -> None:
                nonlocal busy
                if message.get("status") == HTTPStatus.SERVICE_UNAVAILABLE:
                    busy = time.monotonic() < deadline
                if not busy:
                    await send(message)

            try:
                # Routing edits the scope, and the database's error is raised after the answer.
                await app(dict(scope), receive_again, send_unless_busy)
            except Exception:
                if not busy:
                    raise
            return busy

        while await attempt_was_busy():
            await asyncio.sleep(pause)
            pause = min(2 * pause, 0.5)

    return serve
