"""Fetch a source from the web, with time-outs and retries."""

import logging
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
from romflow.readers.containers.cut_off import is_cut_off
from romflow.readers.containers.feeds import Feed
from romkernels.errors import InputError

# A server that trickles never trips the time-out between two reads, so the whole has one too.
_TIMEOUTS_IN_ALL = 10
_LONGEST_PAUSE = 120
FIRST_PAUSE = 1

_not_before: dict[str, float] = {}
"""By host, the time that its `Retry-After` named. It holds for later tries of the run too."""


class FeedError(PassingError):
    """The feed is down, busy or broke off. Nothing is known to be wrong with its data."""


class _CutOffError(Exception):
    pass


def _without_secrets(record: logging.LogRecord) -> bool:
    record.msg, record.args = scrub(record.getMessage()), None
    return True


# httpx logs each request's whole address.
logging.getLogger("httpx").addFilter(_without_secrets)


def download(address: str, feed: Feed) -> bytes:
    """The body at `address`. Only faults that may pass are retried, after 1, 2, 4... seconds."""
    name, data = public_name(address) + feed.label, feed.data
    url, headers = expand_address(address, name), expand_headers(feed.headers, name)
    if not url.lower().startswith(("http://", "https://")):
        raise InputError(f"{name}: does not give an http(s) address. Correct the variable.")
    host, cause, pause = host_of(url), "", 0.0
    for attempt in range(data.retries + 1):
        asked = _not_before.get(host, 0) - time.time()
        if asked > _LONGEST_PAUSE:
            raise FeedError(
                f"{name}: the feed asks to be left alone for {asked:,.0f} s. Try later."
            )
        if (pause := max(pause, asked)) > 0:
            say(f"{name}: {cause or 'the feed asked for a pause'}. Trying again in {pause:.3g} s")
            time.sleep(pause)
        remedy = "Check the address, or raise data.timeout or data.retries."
        try:
            return _get(url, headers, name, feed)
        except httpx.HTTPStatusError as error:
            status = error.response.status_code
            cause, passing = f"HTTP {status}", status >= 500 or status in (408, 429)
            if passing:
                _not_before[host] = _retry_time(error.response.headers.get("retry-after", ""))
            elif status in (401, 403):
                remedy = "Check the token in the address or the headers."
        except httpx.TimeoutException:
            cause, passing = f"timed out after {data.timeout:g} s", True
        except _CutOffError:
            cause, passing = "it seems cut off in its last line", True
            remedy = "If the feed ends like that when it is whole, set data.trust_last_line."
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.LocalProtocolError):
            cause, passing = "not a valid address", False
        except httpx.HTTPError as error:
            cause, passing = scrub(str(error)), isinstance(error, httpx.TransportError)
        if not passing:
            break
        pause = FIRST_PAUSE * 2**attempt
    raise (FeedError if passing else InputError)(f"{name}: the download failed ({cause}). {remedy}")


def _retry_time(header: str) -> float:
    """`Retry-After` holds seconds or a date."""
    if header.strip().isdecimal():
        return time.time() + int(header)
    with suppress(ValueError):
        return parsedate_to_datetime(header).timestamp()
    return 0


def _get(url: str, headers: dict[str, str], name: str, feed: Feed) -> bytes:
    timeout, first = feed.data.timeout, httpx.URL(url)

    def keep_headers_at_home(request: httpx.Request) -> None:
        """After a redirect httpx drops only Authorization, and a token may be in any header."""
        to = request.url
        upgraded = (first.scheme, first.port, to.scheme, to.port) == ("http", None, "https", None)
        if to.host != first.host or not (
            upgraded or (to.scheme, to.port) == (first.scheme, first.port)
        ):
            for header in headers:
                request.headers.pop(header, None)

    deadline, body = time.monotonic() + _TIMEOUTS_IN_ALL * timeout, bytearray()
    hooks = {"request": [keep_headers_at_home]}
    with (
        httpx.Client(timeout=timeout, follow_redirects=True, event_hooks=hooks) as client,
        client.stream("GET", url, headers=headers) as response,
    ):
        response.raise_for_status()
        declared = int(response.headers.get("content-length", 0))
        limits.refuse_past(limits.FILE_BYTES, declared, "bytes", name)
        for chunk in response.iter_bytes():
            body += chunk
            limits.refuse_past(limits.FILE_BYTES, len(body), "bytes", name)
            if time.monotonic() > deadline:
                raise httpx.ReadTimeout("too slow")
    measured = "content-length" in response.headers or "transfer-encoding" in response.headers
    if not feed.data.trust_last_line and is_cut_off(bytes(body), measured):
        raise _CutOffError
    return bytes(body)
