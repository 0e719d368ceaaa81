"""Prefect's server on loopback, as a process that ends when its parent does, however that dies."""

import sys
import threading

import uvicorn
from starlette.types import ASGIApp

from flows.busy_server import retry_when_busy
from flows.garbage import collect_seldom


def _app() -> ASGIApp:
    from prefect.server.api.server import create_app

    return retry_when_busy(create_app())


def main(port: int) -> None:
    collect_seldom()
    server = uvicorn.Server(
        uvicorn.Config(
            _app,
            factory=True,
            host="127.0.0.1",
            port=port,
            log_level="error",
            timeout_graceful_shutdown=5,
        )
    )

    def watch_parent() -> None:
        sys.stdin.buffer.raw.read(1)  # type: ignore[union-attr]
        server.should_exit = True

    threading.Thread(target=watch_parent, daemon=True).start()
    server.run()


if __name__ == "__main__":
    main(int(sys.argv[1]))
