"""Look headers and cells up in the word lists of vocabulary.toml.

A list is named by a key such as `market.close`. Words are compared in folded form, without case,
accents or punctuation. `means` asks whether a whole header is a listed word, and `mentions` whether
it contains one.
"""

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
_SCALES = {"thousands": 1e3, "lakhs": 1e5, "millions": 1e6, "crores": 1e7, "billions": 1e9}
_MONEY = r"(?:EUR|USD|GBP|CHF|JPY|SEK|NOK|DKK|PLN|CZK|[$€£])"
# Such as (m), (USD m), EURm, kEUR and the German TEUR.
_SCALE_LETTER = re.compile(
    rf"\(([kmKM])\)|{_MONEY} ?([kmKM])\b|(?<![A-Za-z])([kKTmM]){_MONEY}(?![A-Za-z])"
)
# A shorter word inside another one is mostly an accident, as cash is in Metcash.
_MIN_SUBSTRING_LENGTH = 8


def entries(key: str) -> list[str]:
    """The words of the list `key`, as the file spells them."""
    section, name = key.split(".")
    return [entry.strip() for entry in _DATA[section][name].split(",")]


def lists(section: str) -> list[str]:
    """The names of the lists in one section of the file."""
    return list(_DATA[section])


def patterns(name: str) -> list[re.Pattern[str]]:
    """The regular expressions for series codes of one kind, such as `yield`."""
    return [re.compile(pattern, re.IGNORECASE) for pattern in _DATA["codes"][name]]


@cache
def words(key: str) -> dict[str, int]:
    """The folded words of the list `key`, each with its rank. Rank 0 is the most preferred."""
    return {word: rank for rank, word in enumerate(dict.fromkeys(map(fold, entries(key))))}


ERAS: dict[str, int] = _DATA["eras"]
_SIGNS: dict[str, str] = _DATA["currencies"]["signs"]
_FILLER = {*words("common.filler"), *map(fold, CODES_IN_FILE_TEXT)}


@lru_cache(maxsize=2**16)
def spellings(label: str) -> tuple[str, ...]:
    """The folded forms under which a header is looked up, in order.

    They are the whole header, the header without numbering and brackets, that without filler and
    currency codes too, and any longer text in brackets.
    """
    bare = _BRACKETS.sub(" ", _NUMBERING.sub("", label))
    core = "".join(token for token in tokens(bare) if token not in _FILLER)
    inner = [fold(text) for text in _BRACKETS.findall(label) if len(text) > 5]
    return tuple(dict.fromkeys(filter(None, [fold(label), fold(bare), core, *inner])))


def rank(label: str, key: str) -> int | None:
    """The rank of a header in the list `key`, where 0 is best. None if it is not listed."""
    known = words(key)
    return next((known[each] for each in spellings(label) if each in known), None)


def means(label: str, *keys: str) -> bool:
    """Whether the whole of a header is a word in any of the lists `keys`."""
    return meaning(label, *keys) is not None


def meaning(label: str, *keys: str) -> str | None:
    """The first list that has the whole header, without its section: `close` for `market.close`."""
    for spelling in spellings(label):
        for key in keys:
            if spelling in words(key):
                return key.partition(".")[2]
    return None


def word_runs(parts: tuple[str, ...]) -> Iterator[tuple[int, int, str]]:
    """Each run of up to four adjacent words, as its start, its end and the words joined."""
    for start in range(len(parts)):
        for end in range(min(start + 4, len(parts)), start, -1):
            yield start, end, "".join(parts[start:end])


@lru_cache(maxsize=2**16)
def _phrases(text: str) -> frozenset[str]:
    return frozenset(phrase for _, _, phrase in word_runs(tokens(text)))


@cache
def _substring_pattern(key: str) -> re.Pattern[str]:
    """Matches the listed words that count inside other words: long ones, and East Asian ones."""
    found = [
        word
        for word in words(key)
        if len(word) >= _MIN_SUBSTRING_LENGTH or (len(word) > 1 and word[0] >= "\u3040")
    ]
    return re.compile("|".join(found) or "(?!)")


def mentions(text: str, *keys: str) -> bool:
    """Whether a word of the lists stands anywhere in `text`."""
    return any(
        not words(key).keys().isdisjoint(_phrases(text))
        or any(map(_substring_pattern(key).search, tokens(text)))
        for key in keys
    )


def says_only(text: str, *keys: str) -> bool:
    """Whether `text` has nothing but words of the lists, currencies, numbers and filler."""
    parts = tokens(text)
    left = {i for i, part in enumerate(parts) if part not in _FILLER and not part.isdigit()}
    for start, end, phrase in word_runs(parts):
        if any(phrase in words(key) for key in keys):
            left -= set(range(start, end))
    return not left


def scale_of(label: str) -> float:
    """What a header says that its numbers are in: 1,000 for "Face Value ('000)"."""
    named = (size for name, size in _SCALES.items() if mentions(label, f"holdings.{name}"))
    letter = "".join(next(iter(_SCALE_LETTER.findall(label)), "")).lower()
    return next(named, {"k": 1e3, "t": 1e3, "m": 1e6}.get(letter, 1.0))


def is_cash(text: str) -> bool:
    """Whether a text is a word for cash, with nothing beside it that makes it a company's name."""
    return mentions(text, "cells.cash") and says_only(text, "cells.cash", "cells.beside_cash")


def count_known(text: str) -> int:
    """Count the non-ASCII cells of a file's text that are listed words, to test an encoding."""
    keys = [f"{part}.{name}" for part in ("common", "market", "holdings") for name in _DATA[part]]
    cells = {cell.strip() for cell in re.split(r'[,;\t|\r\n"]', text) if not cell.isascii()}
    spelled = {entry.casefold() for key in keys for entry in entries(key)}
    return sum(_BRACKETS.sub("", cell).strip(" .%").casefold() in spelled for cell in cells)


def currency_code(cell: str) -> str:
    """The code of the currency that a cell names by code or sign, or "". A bare $ gives ""."""
    code = standard_code(cell)
    return code if code in CODES_IN_FILE_TEXT else _SIGNS.get(code, "")


def currency_in(text: str) -> str:
    """The code of the currency that a header or name mentions, or "" for none or several."""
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
