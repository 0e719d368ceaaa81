"""Addresses at which a browser can open a report. From a web page it opens no file:// link."""

from __future__ import annotations

import os
import secrets
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

import httpx
from prefect.settings import get_current_settings

# The server imports this module, and starts sooner without the kernels.
if TYPE_CHECKING:
    from romflow.config.run import RunConfig

ROUTE = "/romflow-reports"
HEADER = "x-romflow-server"
SITE_VARIABLE = "ROMFLOW_REPORT_SITE"
"""Where `romflow serve` shows reports when the Prefect server is not its own."""


def shared_folders() -> Path:
    """Holds a link to each folder of reports, under a name that cannot be guessed."""
    return get_current_settings().home / "romflow-reports"


def _share(folder: Path) -> str:
    (shared := shared_folders()).mkdir(0o700, parents=True, exist_ok=True)
    for entry in shared.iterdir():
        if entry.resolve() == folder.resolve():
            return entry.name
    (shared / (key := secrets.token_urlsafe(18))).symlink_to(folder.resolve(), True)
    return key


def address_of(page: Path, folder: Path, config: RunConfig | None) -> str:
    """`page` lies under `folder`, which holds all that it links to."""
    if config and config.report_url and page.is_relative_to(config.out):
        return f"{config.report_url.rstrip('/')}/{quote(page.relative_to(config.out).as_posix())}"
    api = get_current_settings().api.url or ""
    site = os.environ.get(SITE_VARIABLE) or api.rstrip("/").removesuffix("/api")
    with suppress(OSError, httpx.HTTPError):
        if site.startswith(("http://127.0.0.1:", "http://localhost:")):
            base, rest = f"{ROUTE}/{_share(folder)}/", quote(page.relative_to(folder).as_posix())
            # Plain HTTP needs no certificates, and loading them takes longer than the request.
            answer = httpx.head(site + base, trust_env=False, verify=False, timeout=30)
            if kind := answer.headers.get(HEADER):
                # A temporary server's runs are seen later, through a server on another port.
                return site * (kind != "temporary") + base + rest
    return page.resolve().as_uri()
