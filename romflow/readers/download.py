"""Fetch a source from the web, with time-outs and retries."""

import time

import httpx

from romflow import limits
from romflow.config.places import public_name
from romflow.progress import say
from romkernels.errors import InputError

# A server that trickles never trips the time-out between two reads, so the whole has one too.
_TIMEOUTS_IN_ALL = 10
FIRST_PAUSE = 1


def download(url: str, timeout: float, retries: int) -> bytes:
    """The body at `url`. Only faults that may pass are retried, after 1, 2, 4... seconds."""
    name = public_name(url)
    for attempt in range(retries + 1):
        try:
            return _get(url.strip(), name, timeout)
        except httpx.HTTPStatusError as error:
            status = error.response.status_code
            cause, passing = f"HTTP {status}", status >= 500 or status in (408, 429)
        except httpx.TimeoutException:
            cause, passing = f"timed out after {timeout:g} s", True
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            cause, passing = str(error), isinstance(error, httpx.TransportError)
        if not passing or attempt == retries:
            break
        say(f"{name}: {cause}. Trying again in {FIRST_PAUSE * 2**attempt} s")
        time.sleep(FIRST_PAUSE * 2**attempt)
    raise InputError(
        f"{name}: the download failed ({cause}). Check the address, or raise data.timeout or "
        "data.retries."
    )


def _get(url: str, name: str, timeout: float) -> bytes:
    deadline, body = time.monotonic() + _TIMEOUTS_IN_ALL * timeout, bytearray()
    with httpx.stream("GET", url, timeout=timeout, follow_redirects=True) as response:
        response.raise_for_status()
        declared = int(response.headers.get("content-length", 0))
        limits.refuse_past(limits.FILE_BYTES, declared, "bytes", name)
        for chunk in response.iter_bytes():
            body += chunk
            limits.refuse_past(limits.FILE_BYTES, len(body), "bytes", name)
            if time.monotonic() > deadline:
                raise httpx.ReadTimeout("too slow")
    return bytes(body)
