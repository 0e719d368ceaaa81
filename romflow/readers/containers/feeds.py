"""How each source is fetched, and how addresses that differ only in their query are told apart."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from urllib.parse import parse_qsl

import pandas as pd

from romflow.config.data import Data, Source
from romflow.config.locations.addresses import PIECE_KEYS, SERIES_KEYS, is_harmless, plain
from romflow.config.locations.places import is_url, public_name
from romflow.config.locations.secrets import reveal

Query = dict[str, str]
Frames = Mapping[str, pd.DataFrame]
"""Tables that a program passes in place of files, by the name that the config has for each."""

_MAY_BE_A_TICKER = re.compile(r"\^?[A-Z]{1,6}([.=/-][A-Z]{1,3})?")
_SOUNDS_SECRET = re.compile(r"key|tok|auth|sec|pass|pw|sig|cred|session|user|^k$")


@dataclass(frozen=True)
class Feed:
    data: Data = field(default_factory=Data)
    own_headers: dict[str, str] | None = None
    series: str | None = None
    """The name for a document's one series, if not the file's."""
    label: str = ""
    """Follows the address in messages, to tell it from others like it."""
    frames: Frames = field(default_factory=dict)
    more_suffixes: tuple[str, ...] = ()
    """The endings of further files that count as data in a folder or an archive."""

    @property
    def headers(self) -> dict[str, str]:
        return self.data.headers if self.own_headers is None else self.own_headers


def feeds(sources: Sequence[Source], data: Data, frames: Frames | None = None) -> list[Feed]:
    found = [Feed(data, source.headers, source.name, frames=frames or {}) for source in sources]
    alike: dict[str, dict[int, Query]] = defaultdict(dict)
    for number, source in enumerate(sources):
        if is_url(source.path):
            text = reveal(source.path).strip().partition("#")[0].partition("?")[2]
            pairs = parse_qsl(text, keep_blank_values=True)
            query = {key: ",".join(v for k, v in pairs if k == key) for key, _ in pairs}
            alike[public_name(source.path)][number] = query
    for address, queries in alike.items():
        if len(queries) == 1:
            continue
        names = _series_names(list(queries.values()), PurePosixPath(address).stem)
        for place, (number, name) in enumerate(zip(queries, names, strict=True), 1):
            series = found[number].series or name
            label = f" ({series if series and names.count(name) == 1 else place})"
            found[number] = replace(found[number], series=series, label=label)
    return found


def _series_names(queries: list[Query], stem: str) -> list[str | None]:
    """Nothing where the queries ask for stretches of one series. No name may come of a token."""
    keys = list(dict.fromkeys(key for query in queries for key in query))
    values = {key: [query.get(key, "") for query in queries] for key in keys}
    varying = [
        key for key in keys if len(set(values[key])) > 1 and not _is_stretch(key, values[key])
    ]
    varying = [key for key in varying if not _SOUNDS_SECRET.search(plain(key)) or _names(key)]
    if not varying:
        return [None] * len(queries)
    harmless = [key for key in varying if all(is_harmless(key, value) for value in values[key])]
    tickers = [key for key in varying if all(map(_MAY_BE_A_TICKER.fullmatch, values[key]))]
    telling = [key for key in varying if key in tickers or (key in harmless and _names(key))]
    identities = list(zip(*(values[key] for key in varying), strict=True))
    for chosen in (telling, list(dict.fromkeys([*telling, *harmless]))):
        names = [" ".join(query[key] for key in chosen if query.get(key)) for query in queries]
        if chosen and len(set(names)) == len(set(identities)):
            return [name or None for name in names]
    order = list(dict.fromkeys(identities))
    return [f"{stem}-{order.index(identity) + 1}" for identity in identities]


def _names(key: str) -> bool:
    return plain(key) in (*SERIES_KEYS, "secid", "security")


def _is_stretch(key: str, values: list[str]) -> bool:
    """`from=2020-01-01` is one, and `from=EUR` is not."""
    dated = all(re.fullmatch(r"(\d{4}-\d\d-\d\d.*)?", value) for value in values)
    return dated or (plain(key) in PIECE_KEYS and all(not v or v[0].isdigit() for v in values))
