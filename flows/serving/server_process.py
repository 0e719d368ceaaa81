"""Prefect's server on loopback, as a process that ends when its parent does, however that dies."""

import asyncio
import logging
import sys
import threading
import time

import uvicorn
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from flows.garbage import collect_seldom
from flows.serving.busy_server import retry_when_busy
from flows.serving.prefect_internals import server_app, server_backlog

# Prefect drops an event when a service has 10,000 waiting.
_MOST_WAITING = 2_000
_SECONDS_WITHOUT_PROGRESS = 30


class _EventIntake:
    """Slows the clients' events to the pace of the services, and knows when they have caught up."""

    def __init__(self, app: ASGIApp) -> None:
        self.app, self.received, self.streams = app, 0, 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "websocket" or not scope["path"].endswith("/events/in"):
            await self.app(scope, receive, send)
            return

        async def receive_in_time() -> Message:
            while server_backlog() > _MOST_WAITING:
                await asyncio.sleep(0.05)
            self.received += 1
            return await receive()

        self.streams += 1
        try:
            await self.app(scope, receive_in_time, send)
        finally:
            self.streams -= 1

    def wait_until_recorded(self) -> None:
        """A stream that stays open and silent is another program's."""
        seen, since = None, time.monotonic()
        while (backlog := server_backlog()) or self.streams:
            if (now := (backlog, self.received)) != seen:
                seen, since = now, time.monotonic()
            if time.monotonic() - since > (_SECONDS_WITHOUT_PROGRESS if backlog else 2):
                return
            time.sleep(0.05)


def _report_killed(url: str) -> None:
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from flows.failures import report_dead_runs

    with temporary_settings({PREFECT_API_URL: url}):
        report_dead_runs()
    # An automation's notification is on its way, and nothing says when it has gone.
    time.sleep(2)


def main(port: int, temporary: bool) -> None:
    from flows.serving.report_site import with_reports

    collect_seldom()
    intake = _EventIntake(with_reports(retry_when_busy(server_app(temporary)), temporary))
    server = uvicorn.Server(
        uvicorn.Config(
            intake,
            host="127.0.0.1",
            port=port,
            log_level="warning",
            timeout_graceful_shutdown=5,
            # A client that is busy computing answers late, and would lose its events.
            ws_ping_interval=None,
        )
    )

    def watch_parent() -> None:
        try:
            said_goodbye = sys.stdin.buffer.raw.read(1)  # type: ignore[union-attr]
            if not said_goodbye and server.started:
                _report_killed(f"http://127.0.0.1:{port}/api")
            intake.wait_until_recorded()
        except Exception:
            logging.exception("The last events may not have been recorded")
        server.should_exit = True

    threading.Thread(target=watch_parent, daemon=True).start()
    server.run()


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "temporary")
