"""Look headers and cells up in vocabulary.toml."""

import re
import tomllib
from collections.abc import Iterator
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from romflow.currencies.codes import CODES_IN_FILE_TEXT, standard_code
from romflow.readers.text import fold, tokens

_DATA: dict[str, Any] = tomllib.loads(
    files("romflow.readers").joinpath("vocabulary.toml").read_text(encoding="utf-8")
)
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_NUMBERING = re.compile(r"^\d{1,2}[a-z]?[.)] ")
# A shorter word inside another one is mostly an accident, as cash is in Metcash.
_IN_COMPOUNDS = 8


def entries(key: str) -> list[str]:
    """A list as it is written, by a key such as `market.close`."""
    section, name = key.split(".")
    return [entry.strip() for entry in _DATA[section][name].split(",")]


def patterns(name: str) -> list[re.Pattern[str]]:
    return [re.compile(pattern, re.IGNORECASE) for pattern in _DATA["codes"][name]]


@cache
def words(key: str) -> dict[str, int]:
    """A list's folded words, each with its place in the order of preference."""
    return {word: rank for rank, word in enumerate(dict.fromkeys(map(fold, entries(key))))}


ERAS: dict[str, int] = _DATA["eras"]
_SIGNS: dict[str, str] = _DATA["currencies"]["signs"]
_PADDING = {*words("common.filler"), *map(fold, CODES_IN_FILE_TEXT)}


@lru_cache(maxsize=2**16)
def _spellings(label: str) -> tuple[str, ...]:
    """A header whole, then without its numbering, unit and currency, then what is in brackets."""
    bare = _BRACKETS.sub(" ", _NUMBERING.sub("", label))
    core = "".join(token for token in tokens(bare) if token not in _PADDING)
    inner = [fold(text) for text in _BRACKETS.findall(label) if len(text) > 5]
    return tuple(dict.fromkeys(filter(None, [fold(label), fold(bare), core, *inner])))


def rank(label: str, key: str) -> int | None:
    """The place in a list of the word that the whole of `label` is."""
    known = words(key)
    return next((known[each] for each in _spellings(label) if each in known), None)


def means(label: str, *keys: str) -> bool:
    return meaning(label, *keys) is not None


def meaning(label: str, *keys: str) -> str | None:
    """The name of the first list that has the whole of `label`."""
    for spelling in _spellings(label):
        for key in keys:
            if spelling in words(key):
                return key.partition(".")[2]
    return None


def _runs(parts: tuple[str, ...]) -> Iterator[tuple[int, int, str]]:
    for start in range(len(parts)):
        for end in range(min(start + 4, len(parts)), start, -1):
            yield start, end, "".join(parts[start:end])


@lru_cache(maxsize=2**16)
def _phrases(text: str) -> frozenset[str]:
    return frozenset(phrase for _, _, phrase in _runs(tokens(text)))


@cache
def _inside(key: str) -> re.Pattern[str]:
    """The words that count inside others: long ones, and those of scripts without spaces."""
    found = [
        word
        for word in words(key)
        if len(word) >= _IN_COMPOUNDS or (len(word) > 1 and word[0] >= "\u3040")
    ]
    return re.compile("|".join(found) or "(?!)")


def mentions(text: str, *keys: str) -> bool:
    """Whether a word of the lists stands anywhere in `text`."""
    return any(
        not words(key).keys().isdisjoint(_phrases(text))
        or any(map(_inside(key).search, tokens(text)))
        for key in keys
    )


def says_only(text: str, *keys: str) -> bool:
    """Whether `text` has nothing but words of the lists, currencies, numbers and filler."""
    parts = tokens(text)
    left = {i for i, part in enumerate(parts) if part not in _PADDING and not part.isdigit()}
    for start, end, phrase in _runs(parts):
        if any(phrase in words(key) for key in keys):
            left -= set(range(start, end))
    return not left


def count_known(text: str) -> int:
    """How many words of `text` with letters beyond ASCII are known. A wrong code page has none."""
    keys = [f"{part}.{name}" for part in ("common", "market", "holdings") for name in _DATA[part]]
    cells = {cell.strip() for cell in re.split(r'[,;\t|\r\n"]', text) if not cell.isascii()}
    spelled = {entry.casefold() for key in keys for entry in entries(key)}
    return sum(_BRACKETS.sub("", cell).strip(" .%").casefold() in spelled for cell in cells)


def currency_code(cell: str) -> str:
    """The currency that a cell is, by code or sign; else nothing. $ alone could be any of many."""
    code = standard_code(cell)
    return code if code in CODES_IN_FILE_TEXT else _SIGNS.get(code, "")


def currency_in(text: str) -> str:
    """The one currency that a header or a name mentions."""
    found = {currency_code(part) for part in re.findall(r"[^\W\d_]+\$?|[€£₹]", text)} - {""}
    return found.pop() if len(found) == 1 else ""


@cache
def currency_names() -> dict[str, str]:
    """Codes by folded name, such as USD for usdollar."""
    from babel import Locale

    names = [Locale.parse(language).currencies for language in entries("locales.languages")]
    return {fold(own[code]): code for own in names for code in CODES_IN_FILE_TEXT if code in own}


@cache
def month_numbers() -> dict[str, int]:
    """Months by folded name, and by each start of a name that no other month shares."""
    from babel.dates import get_month_names

    whole: dict[str, int] = {}
    for language in entries("locales.languages"):
        for names in (
            get_month_names("wide", "format", language),
            get_month_names("wide", "stand-alone", language),
            get_month_names("abbreviated", "format", language),
        ):
            whole = {fold(name): month for month, name in names.items()} | whole
    starts: dict[str, set[int]] = {}
    for name, month in whole.items():
        for length in range(3, len(name)):
            starts.setdefault(name[:length], set()).add(month)
    return {"mrz": 3} | {s: min(months) for s, months in starts.items() if len(months) == 1} | whole
