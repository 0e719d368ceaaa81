"""Show the reports over HTTP on loopback, so that a run's page in Prefect can link to them."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from tasks.links import HEADER, ROUTE, shared_folders

_PORTS_TRIED = 50


def _site(temporary: bool) -> Starlette:
    shared = shared_folders()

    def page(request: Request) -> Response:
        link = shared / request.path_params["key"]
        headers = {}
        with suppress(OSError, ValueError):
            if link.is_symlink():
                headers[HEADER] = "temporary" if temporary else "lasting"
                path = (link / request.path_params["page"]).resolve()
                # A report's folder may also hold a config or a store.
                is_page = path.name.endswith((".html", ".min.js")) and path.is_file()
                if is_page and path.is_relative_to(link.resolve()):
                    return FileResponse(path)
        return PlainTextResponse("This report is not there any more.", 404, headers)

    return Starlette(routes=[Route(ROUTE + "/{key}/{page:path}", page)])


def with_reports(app: ASGIApp, temporary: bool) -> ASGIApp:
    """Wrap `app` so that it also serves the reports, under their own route."""
    site = _site(temporary)

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["path"].startswith(ROUTE):
            await site(scope, receive, send)
        else:
            await app(scope, receive, send)

    return serve


@contextmanager
def report_site(first_port: int) -> Iterator[str]:
    """Serve the reports on loopback for the length of the block, and yield the site's address.

    It takes the first free port from `first_port`, so that old links still work after a restart.
    """
    for port in (*range(first_port, first_port + _PORTS_TRIED), 0):
        with suppress(OSError, OverflowError):
            listener = socket.create_server(("127.0.0.1", port))
            break
    server = uvicorn.Server(uvicorn.Config(_site(False), log_config=None, access_log=False))
    threading.Thread(target=server.run, args=[[listener]], daemon=True).start()
    try:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
    finally:
        server.should_exit = True
