"""Keep a feed's secrets out of everything that lasts, and put them in when a request is made.

A config in memory is as the user wrote it. Whatever stores or sends one calls `conceal`, which
moves each literal secret into an environment variable and leaves `${NAME}` in its place. A served
run inherits the variable, so it reaches the feed although Prefect never saw the secret.
"""

import os
import re
from collections.abc import Callable, Mapping
from itertools import count
from typing import Any
from urllib.parse import quote, unquote

from romflow.config.locations.addresses import PLACEHOLDER, replace_secrets
from romkernels.errors import InputError

_OWN = "ROMFLOW_SECRET_"
_HARMLESS_HEADERS = ("accept", "accept-encoding", "accept-language", "user-agent", "content-type")
_SCHEME = re.compile(r"^(bearer|basic|token|apikey)\s*", re.IGNORECASE)
_ADDRESS = re.compile(r"""https?://[^\s"'`<>]+""", re.IGNORECASE)
# A shorter value would match in ordinary words and numbers.
_SHORTEST_SCRUBBED = 6

_used: set[str] = set()
_block_reader: list[Callable[[str], str]] = []


def read_blocks_with(reader: Callable[[str], str]) -> None:
    """Say how `${secret:NAME}` is read. `flows` does, as this package knows nothing of Prefect."""
    _block_reader[:] = [reader]


def _put_away(place: str, secret: str) -> str:
    # Named after its place, since a hash of a weak password would give the password away.
    stem, secret = _OWN + re.sub(r"[^A-Z0-9]+", "_", place.upper()).strip("_"), reveal(secret)
    names = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
    return "${" + next(n for n in names if os.environ.setdefault(n, secret) == secret) + "}"


def _header(name: str, value: Any, replacement: Callable[[str, str], str]) -> Any:
    literal = _SCHEME.sub("", PLACEHOLDER.sub("", str(value))).strip()
    harmless = not literal or name.lower() in _HARMLESS_HEADERS
    return value if harmless else replacement(f"header {name}", str(value))


def _replaced(value: Any, replacement: Callable[[str, str], str], key: str = "") -> Any:
    if isinstance(value, Mapping):
        return {
            name: _replaced(each, replacement, f"{key}.{name}".lstrip("."))
            for name, each in value.items()
        }
    if isinstance(value, list | tuple):
        return [_replaced(each, replacement, key) for each in value]
    if not isinstance(value, str) or key.endswith("report_url"):
        return value
    if header := re.search(r"(?:^|\.)(?:data|prices)\.headers\.(.+)", key):
        return _header(header[1], value, replacement)
    if value.strip().lower().startswith(("http://", "https://")) and "\n" not in value:
        return replace_secrets(value, replacement)
    if PLACEHOLDER.match(value):
        return replace_secrets(f"http://{value}", replacement).removeprefix("http://")
    return _ADDRESS.sub(lambda found: replace_secrets(found[0], replacement), value)


def conceal(settings: Any) -> Any:
    """Settings, as JSON has them, with `${NAME}` for each secret in an address or a header."""
    return _replaced(settings, _put_away)


def redact(settings: Any, key: str = "") -> Any:
    """The same with `***`, for showing. `key` is the dotted key of a single value."""
    return _replaced(settings, lambda *_: "***", key)


def reveal(text: str) -> str:
    """Undo `conceal`, as far as this process can."""
    return PLACEHOLDER.sub(
        lambda found: os.environ.get(found[1], found[0]) if found[1].startswith(_OWN) else found[0],
        text,
    )


def _look_up(name: str, place: str) -> str:
    if name.startswith("secret:"):
        if not _block_reader:
            raise InputError(f"{place}: a Secret block needs Prefect. Run it as a flow.")
        value = _block_reader[0](name.removeprefix("secret:"))
    elif not (value := os.environ.get(name, "")):
        remedy = "Set it where the run happens."
        if name.startswith(_OWN):
            remedy = "It stands for a secret that was not stored. Set it, or give the source again."
        raise InputError(f"{place}: the environment variable {name} is not set. {remedy}")
    _used.add(value := value.strip())
    return value


def _note_used(_: str, secret: str) -> str:
    _used.update({secret, unquote(secret), _SCHEME.sub("", secret), secret.partition(":")[2]})
    return secret


def expand_address(address: str, place: str) -> str:
    """The address to request. A value in its login or its query is percent-encoded."""
    address = reveal(address.strip())

    def value(found: re.Match[str]) -> str:
        before, after = address[: found.start()], address[found.end() :]
        in_query = re.search(r"\?(.*&)?[^&]*=[^&]*$", before)
        in_login = re.fullmatch(r"\w+://[^/?]*", before) and re.match(r"[^/?]*@", after)
        text = _look_up(found[1], place)
        return quote(text, ":" if in_login else "") if in_query or in_login else text

    expanded = PLACEHOLDER.sub(value, address)
    replace_secrets(expanded, _note_used)
    return expanded


def expand_headers(headers: Mapping[str, str], place: str) -> dict[str, str]:
    expanded = {}
    for name, given in headers.items():
        value = PLACEHOLDER.sub(lambda found: _look_up(found[1], place), reveal(given)).strip()
        if not re.fullmatch(r"[\w-]+", name, re.ASCII) or not re.fullmatch(r"[ -~]*", value):
            raise InputError(f"{place}: the header '{name}' is not one line of ASCII. Correct it.")
        expanded[name] = _header(name, value, _note_used)
    return expanded


def scrub(message: str) -> str:
    """A message without the secrets of the addresses in it, or of any request so far.

    A feed's answer may repeat its token, and a message may quote the answer.
    """
    message = _ADDRESS.sub(lambda found: redact(found[0]), message)
    for secret in sorted(_used, key=len, reverse=True):
        if len(secret) >= _SHORTEST_SCRUBBED:
            message = message.replace(secret, "***")
    return message
