"""Shorten the absolute paths in a report, so that it can be passed on without local folders."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from pathlib import Path
from typing import Any

from romflow.config.compliance import ACCOUNTS

_PLACES = {"prices", "path", "portfolio", "portfolios", "file", "db", "out", "expiries", *ACCOUNTS}


def _paths(value: Any, is_place: bool = False) -> Iterator[str]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            if key == "portfolios":
                yield from _paths(list(item.values()), True)
            elif key not in ("weights", "amounts", "quantities"):
                yield from _paths(item, key in _PLACES)
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item, is_place)
    elif is_place and isinstance(value, str):
        yield value


class RelativePaths:
    """Rewrites the paths of a run's files, and of `others`, relative to the config's folder.

    A folder that shares only the root with the config's becomes an ellipsis, because the relative
    path would spell it out in full.
    """

    def __init__(self, settings: Mapping[str, Any], others: Iterable[str] = ()) -> None:
        # A run from before the config knew its folder is shown from that of its store.
        home = Path(settings.get("folder") or Path(settings["db"]).parent)
        files = [Path(each) for each in {*_paths(settings), *others}]
        self._short: dict[str, str] = {}
        for folder in {home, *files, *(file.parent for file in files)}:
            if folder.is_absolute() and home.is_absolute() and folder != folder.parent:
                apart = folder.parts[1] not in home.parts[1:2]
                short = ("…" if apart else os.path.relpath(folder, home)) + os.sep
                for form in (str, escape):
                    self._short[form(f"{folder}{os.sep}")] = form(short.removeprefix(f".{os.sep}"))
        longest = sorted(self._short, key=len, reverse=True)
        self._folders = re.compile("|".join(map(re.escape, longest)) or "(?!)")

    def __call__(self, text: str) -> str:
        def short(found: re.Match[str]) -> str:
            inside = re.match(r"[\w.]", text[found.start() - 1 : found.start()])
            return found[0] if inside else self._short[found[0]]

        return self._folders.sub(short, text)
