"""Which parts of a web address may be secret.

A query's value counts as secret unless its name is known to be harmless, because feeds call their
tokens anything. In a path only the look of a token can tell.
"""

import re
from collections.abc import Callable

PLACEHOLDER = re.compile(r"\$\{((?:secret:)?[\w-]+)\}")

SERIES_KEYS = (
    *("symbol", "symbols", "ticker", "tickers", "s", "sym", "series", "seriesid", "isin", "ric"),
    *("instrument", "asset", "pair", "fromsymbol", "tosymbol", "currency", "base", "quote", "name"),
    "id",
)
"""Query keys that choose a series, as `plain` spells them."""
PIECE_KEYS = (
    *("from", "to", "start", "end", "startdate", "enddate", "startperiod", "endperiod", "since"),
    *("until", "period1", "period2", "d1", "d2", "cosd", "coed", "observationstart"),
    *("observationend", "date", "year", "month", "page", "part", "offset", "limit", "range"),
)
"""Query keys that choose a stretch of one series."""
_FORM_KEYS = (
    *("format", "fmt", "type", "datatype", "filetype", "output", "outputsize", "function", "i"),
    *("interval", "frequency", "freq", "period", "events", "adjusted", "field", "fields", "order"),
    *("sort", "lang", "download", "exchange"),
)
_PARTS = re.compile(r"(\w+://)(?:([^/?#]*)@)?([^/?#]*)([^?#]*)(?:\?([^#]*))?", re.DOTALL)
_ANNOUNCES = re.compile(r"(api|access)?[-_]?(key|token|auth|secret)s?", re.IGNORECASE)


def plain(key: str) -> str:
    return re.sub(r"[\W_]", "", key).lower()


def looks_random(text: str) -> bool:
    """A long run of letters and digits, or a UUID. An ISIN and an option's symbol are neither."""
    return bool(re.search(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-", text, re.IGNORECASE)) or any(
        not (run.isalpha() or run.isdigit() or re.fullmatch(r"[A-Z]{1,6}\d{6}[CP]\d{8}", run))
        for run in re.findall(r"[A-Za-z0-9]{16,}", text)
    )


def is_harmless(key: str, value: str) -> bool:
    return plain(key) in (*SERIES_KEYS, *PIECE_KEYS, *_FORM_KEYS) and not looks_random(value)


def _is_token(folder: str, before: str) -> bool:
    mixed = re.search(r"\d", folder) and re.search(r"[A-Za-z]", folder)
    return bool(
        _ANNOUNCES.fullmatch(before)
        or (len(folder) > 12 and mixed)
        or (len(folder) > 15 and re.search(r"[a-z].*[A-Z].*[A-Z]|[A-Z]{2}.*[a-z]", folder))
    )


def replace_secrets(address: str, replacement: Callable[[str, str], str]) -> str:
    """The address with `replacement(place, secret)` for each part that may be secret."""
    if not (parts := _PARTS.match(address.strip())):
        return address
    scheme, login, host, path, query = parts.groups()

    def hidden(place: str, text: str) -> str:
        if not PLACEHOLDER.sub("", text).strip(":"):
            return text
        return replacement(f"{host} {place}", text)

    def pair(text: str) -> str:
        key, equals, value = text.partition("=")
        if not value.strip("=") or looks_random(key):
            return text if is_harmless(key, "") else hidden("query", text)
        return key + equals + (value if is_harmless(key, value) else hidden(key, value))

    *folders, file = path.split("/")
    steps = [
        hidden("path", folder) if _is_token(folder, before) else folder
        for before, folder in zip(["", *folders], folders, strict=False)
    ]
    file, *options = file.split(";")
    stem, dot, suffix = file.partition(".")
    if looks_random(stem) or (folders and _ANNOUNCES.fullmatch(folders[-1])):
        file = hidden("path", stem) + dot + suffix
    return "".join(
        [
            scheme,
            f"{hidden('login', login)}@" if login else "",
            host,
            "/".join([*steps, ";".join([file, *map(pair, options)])]),
            f"?{'&'.join(map(pair, query.split('&')))}" if query else "",
        ]
    )


def bare(address: str) -> str:
    """Without its login and its query, and with `***` for a token in its path."""
    if not (parts := _PARTS.match(replace_secrets(address, lambda *_: "***"))):
        return address.strip().partition("?")[0]
    return parts[1] + parts[3] + parts[4]


def host_of(address: str) -> str:
    return parts[3].lower() if (parts := _PARTS.match(address.strip())) else bare(address)
