"""Fetch a source from the web, with time-outs and retries."""

import logging
import re
import time
from contextlib import suppress
from email.utils import parsedate_to_datetime

import httpx

from romflow import limits
from romflow.config.locations.addresses import host_of
from romflow.config.locations.places import public_name
from romflow.config.locations.secrets import expand_address, expand_headers, scrub
from romflow.findings import PassingError
from romflow.progress import say
from romflow.readers.containers.cut_off import is_binary, is_cut_off
from romflow.readers.containers.feeds import Feed
from romkernels.errors import InputError

# A slow trickle never trips the time-out between reads, so the whole download has a deadline too.
_TOTAL_TIMEOUT_FACTOR = 10
_LONGEST_PAUSE = 120
FIRST_PAUSE = 1

_not_before: dict[str, float] = {}
"""By host, the time that its `Retry-After` named. It holds for later tries of the run too."""


class FeedError(PassingError):
    """The feed is down, busy or broke off. Nothing is known to be wrong with its data."""


class _CutOffError(Exception):
    pass


class _PartialError(Exception):
    pass


def _without_secrets(record: logging.LogRecord) -> bool:
    record.msg, record.args = scrub(record.getMessage()), None
    return True


# httpx logs each request's whole address.
logging.getLogger("httpx").addFilter(_without_secrets)


def download(address: str, feed: Feed) -> bytes:
    """Download `address`. Transient faults are retried, after 1, 2, 4... seconds.

    Raises:
        FeedError: If a transient fault outlasts the retries.
        InputError: For a fault that a retry cannot cure, such as HTTP 404.
    """
    name, data = public_name(address) + feed.label, feed.data
    url, headers = expand_address(address, name), expand_headers(feed.headers, name)
    if not url.lower().startswith(("http://", "https://")):
        raise InputError(f"{name}: does not give an http(s) address. Correct the variable.")
    host, cause, pause = host_of(url), "", 0.0
    for attempt in range(data.retries + 1):
        requested_pause = _not_before.get(host, 0) - time.time()
        if requested_pause > _LONGEST_PAUSE:
            raise FeedError(
                f"{name}: the feed asks to be left alone for {requested_pause:,.0f} s. Try later."
            )
        if (pause := max(pause, requested_pause)) > 0:
            say(f"{name}: {cause or 'the feed asked for a pause'}. Trying again in {pause:.3g} s")
            time.sleep(pause)
        remedy = "Check the address, or raise data.timeout or data.retries."
        try:
            return _get(url, headers, name, feed)
        except httpx.HTTPStatusError as error:
            status = error.response.status_code
            cause, transient = f"HTTP {status}", status >= 500 or status in (408, 429)
            if transient:
                _not_before[host] = _retry_time(error.response.headers.get("retry-after", ""))
            elif status in (401, 403):
                remedy = "Check the token in the address or the headers."
        except httpx.TimeoutException:
            cause, transient = f"timed out after {data.timeout:g} s", True
        except _PartialError:
            cause, transient = "the reply is only partial", True
            remedy = "Use an address that gives the whole file."
        except _CutOffError:
            cause, transient = "it seems cut off in its last line", True
            remedy = "If the feed ends like that when it is whole, set data.trust_last_line."
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.LocalProtocolError):
            cause, transient = "not a valid address", False
        except httpx.HTTPError as error:
            cause, transient = scrub(str(error)), isinstance(error, httpx.TransportError)
        if not transient:
            break
        pause = FIRST_PAUSE * 2**attempt
    raise (FeedError if transient else InputError)(
        f"{name}: the download failed ({cause}). {remedy}"
    )


def _retry_time(header: str) -> float:
    """The Unix time that a `Retry-After` header names, in seconds or as a date. Else zero."""
    if header.strip().isdecimal():
        return time.time() + int(header)
    with suppress(ValueError):
        return parsedate_to_datetime(header).timestamp()
    return 0


def _get(url: str, headers: dict[str, str], name: str, feed: Feed) -> bytes:
    """Make one attempt at the download, within the limits on size and time."""
    timeout, first = feed.data.timeout, httpx.URL(url)

    def drop_headers_on_redirect(request: httpx.Request) -> None:
        """Keep the user's headers from other servers. httpx itself drops only Authorization."""
        to = request.url
        upgraded = (first.scheme, first.port, to.scheme, to.port) == ("http", None, "https", None)
        if to.host != first.host or not (
            upgraded or (to.scheme, to.port) == (first.scheme, first.port)
        ):
            for header in headers:
                request.headers.pop(header, None)

    deadline, pages = time.monotonic() + _TOTAL_TIMEOUT_FACTOR * timeout, list[bytes]()
    hooks, visited = {"request": [drop_headers_on_redirect]}, {first}
    with httpx.Client(timeout=timeout, follow_redirects=True, event_hooks=hooks) as client:
        address: httpx.URL | None = first
        while address:
            with client.stream("GET", address, headers=headers) as response:
                room = limits.FILE_BYTES - sum(map(len, pages))
                pages.append(_whole_body(response, room, deadline, name, feed))
            address = _next_page(response, visited, name)
            if _lacks_a_part(response, is_first=len(pages) == 1, is_last=address is None):
                raise _PartialError
    return pages[0] if len(pages) == 1 else _joined(pages, name)


def _whole_body(
    response: httpx.Response, room: int, deadline: float, name: str, feed: Feed
) -> bytes:
    response.raise_for_status()
    body, used = bytearray(), limits.FILE_BYTES - room
    declared = int(response.headers.get("content-length", 0))
    limits.refuse_past(limits.FILE_BYTES, used + declared, "bytes", name)
    for chunk in response.iter_bytes():
        body += chunk
        limits.refuse_past(limits.FILE_BYTES, used + len(body), "bytes", name)
        if time.monotonic() > deadline:
            raise httpx.ReadTimeout("too slow")
    length_known = "content-length" in response.headers or "transfer-encoding" in response.headers
    if not feed.data.trust_last_line and is_cut_off(bytes(body), length_known):
        raise _CutOffError
    return bytes(body)


def _lacks_a_part(response: httpx.Response, is_first: bool, is_last: bool) -> bool:
    """Whether the first page starts after the file's start, or the last ends before its end."""
    # Some services count rows in this header, and send it with status 200.
    part = re.search(r"(\d+)-(\d+)/(\d+|\*)", response.headers.get("content-range", ""))
    if is_first and ("prev" in response.links or (part and int(part[1]) > 1)):
        return True
    if part and part[3] != "*":
        return is_last and int(part[2]) + 1 < int(part[3])
    return is_first and is_last and response.status_code == httpx.codes.PARTIAL_CONTENT


def _next_page(response: httpx.Response, visited: set[httpx.URL], name: str) -> httpx.URL | None:
    """The address that a `Link` header gives as the next, which joins the `visited` ones."""
    if not (link := response.links.get("next", {}).get("url")):
        return None
    here = response.url
    address = here.join(link)
    is_elsewhere = (address.scheme, address.host, address.port) != (
        here.scheme,
        here.host,
        here.port,
    )
    if is_elsewhere or address in visited:
        raise InputError(
            f"{name}: its next page is on another server, or was read already. Use an address "
            "that gives the whole file."
        )
    visited.add(address)
    limits.refuse_past(limits.FILES, len(visited), "pages", name)
    return address


def _joined(pages: list[bytes], name: str) -> bytes:
    """The pages of a text table as one, without the header that later ones repeat."""
    if any(is_binary(page) or page.lstrip()[:1] in (b"<", b"{", b"[") for page in pages):
        raise InputError(
            f"{name}: it comes in pages that are no plain table. Use an address that gives the "
            "whole file."
        )
    header = pages[0].partition(b"\n")[0] + b"\n"
    parts = [pages[0], *(page.removeprefix(header) for page in pages[1:])]
    return b"".join(part if part.endswith(b"\n") else part + b"\n" for part in parts if part)
