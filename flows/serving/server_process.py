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
_MAX_BACKLOG = 2_000
_SECONDS_WITHOUT_PROGRESS = 30


class _EventIntake:
    """Wraps the server, and takes clients' events no faster than its services record them."""

    def __init__(self, app: ASGIApp) -> None:
        self.app, self.received, self.streams = app, 0, 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "websocket" or not scope["path"].endswith("/events/in"):
            await self.app(scope, receive, send)
            return

        async def receive_throttled() -> Message:
            while server_backlog() > _MAX_BACKLOG:
                await asyncio.sleep(0.05)
            self.received += 1
            return await receive()

        self.streams += 1
        try:
            await self.app(scope, receive_throttled, send)
        finally:
            self.streams -= 1

    def wait_until_recorded(self) -> None:
        """Wait until every event is recorded, or until progress stops.

        A stream that stays open and silent belongs to another program, and is not waited for.
        """
        seen, since = None, time.monotonic()
        while (backlog := server_backlog()) or self.streams:
            if (now := (backlog, self.received)) != seen:
                seen, since = now, time.monotonic()
            if time.monotonic() - since > (_SECONDS_WITHOUT_PROGRESS if backlog else 2):
                return
            time.sleep(0.05)


def _report_killed(url: str) -> None:
    """Mark the runs of a killed parent process as crashed, and emit their failure events."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from flows.failures import report_dead_runs

    with temporary_settings({PREFECT_API_URL: url}):
        report_dead_runs()
    # An automation's notification is on its way, and nothing says when it has gone.
    time.sleep(2)


def main(port: int, temporary: bool) -> None:
    from flows.serving.report_site import with_reports

    collect_seldom()
    run_inputs = _EventIntake(with_reports(retry_when_busy(server_app(temporary)), temporary))
    server = uvicorn.Server(
        uvicorn.Config(
            run_inputs,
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
            clean_exit = sys.stdin.buffer.raw.read(1)  # type: ignore[union-attr]
            if not clean_exit and server.started:
                _report_killed(f"http://127.0.0.1:{port}/api")
            run_inputs.wait_until_recorded()
        except Exception:
            logging.exception("The last events may not have been recorded")
        server.should_exit = True

    threading.Thread(target=watch_parent, daemon=True).start()
    server.run()


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "temporary")
