"""The words for each type of holding and for its columns.

The types that romflow can price declare their own. The others are in vocabulary.toml.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from math import nan
from typing import Any, cast, get_args

from romflow.config.instruments import Family, Terms, instrument_types
from romflow.readers.text import fold, tokens
from romflow.readers.vocabulary import lists, says_only, spellings, word_runs, words

# Below this, a bond's price is percent of par. Above it, it is that of one bond.
HIGHEST_PERCENT_OF_PAR = 250
# A column with one of these names has a role for shares too, by which an instrument gets it.
_BY_ROLE = ("name", "symbol", "type", "quantity", "price", "multiplier", "currency", "groups")


@dataclass(frozen=True, eq=False)
class RowType:
    name: str
    """What messages call it."""
    family: Family = "security"
    terms: type[Terms] | None = None
    """None for a share, and for a type that romflow cannot price."""
    implied: Mapping[str, Any] = field(default_factory=dict)
    """The terms that its word gives, such as the side of a put."""

    @classmethod
    def of(cls, terms: type[Terms], implied: Mapping[str, Any] | None = None) -> "RowType":
        return cls(terms.type_name, terms.family, terms, implied or {})

    @property
    def symbol_terms(self) -> dict[str, Any]:
        """The terms that its row's symbol spells out, if it has one."""
        symbol = self.implied.get("symbol")
        return (self.terms and symbol and self.terms.symbol_terms(symbol)) or {}

    @property
    def read_like(self) -> type[Terms] | None:
        """The type whose columns it has. A warrant has an option's, which give its exposure."""
        if self.name == "warrant":
            return next(kind for kind in instrument_types() if "strike" in kind.model_fields)
        return self.terms

    def has_term(self, term: str) -> bool:
        return self.terms is not None and term in self.terms.model_fields

    @property
    def is_like_a_future(self) -> bool:
        """Whether it is held on margin, in contracts that have a multiplier."""
        return self.family == "margin" and self.has_term("multiplier")

    def usual_multiplier(self, price: float) -> float:
        """From quantity times price to the value, where a row does not say. NaN on margin."""
        if self.family == "margin":
            return nan
        if self.family == "security" and price < HIGHEST_PERCENT_OF_PAR:
            return 0.01
        return float(self.symbol_terms.get("multiplier", 1))

    @property
    def is_special(self) -> bool:
        """Whether a file may call it by a more general type, as a loan may be called a bond."""
        return self.terms is not None and self.terms.subtype_of is not None

    @property
    def precedence(self) -> tuple[bool, ...]:
        """Of two words for one row the more special wins: a bond future is no bond."""
        vague = self is SHARE or self.name == "derivative"
        derivative = self.family != "security"
        return (
            not vague,
            derivative,
            self.terms is None,
            self.is_special,
            self.family == "premium",
            bool(self.implied),
        )


SHARE, FUND = RowType("share"), RowType("fund")


@cache
def _types_by_word(kinds: tuple[type[Terms], ...]) -> dict[str, RowType]:
    found = dict.fromkeys(words("cells.share"), SHARE) | dict.fromkeys(words("cells.fund"), FUND)
    for family in get_args(Family):
        for name in lists(family):
            unpriced = RowType(name.replace("_", " "), cast(Family, family))
            found |= dict.fromkeys([fold(name), *words(f"{family}.{name}")], unpriced)
    for kind in kinds:
        for written, implied in {kind.type_name: {}, **kind.row_types}.items():
            found |= dict.fromkeys(map(fold, written.split(",")), RowType.of(kind, implied))
    return found


def types_in(text: str, fewest_words: int = 1) -> tuple[list[RowType], list[str]]:
    """The types that a text mentions in their order, and its other words.

    A longer phrase hides the words in it, so that a credit default swap is no swap.
    """
    known, parts = _types_by_word(tuple(instrument_types())), tokens(text)
    found, others, reached = [], [], 0
    runs = {(start, end): phrase for start, end, phrase in word_runs(parts) if phrase in known}
    for place, word in enumerate(parts):
        end = max((end for start, end in runs if start == place), default=0)
        if end > reached and (end - place >= fewest_words or word in words("cells.in_names")):
            found.append(known[runs[place, end]])
            reached = end
        elif place >= reached:
            others.append(word)
    return found, others


def type_in(text: str) -> RowType | None:
    """The type that a cell gives. A bond fund is a fund, and an ETF option is an option."""
    found = types_in(text)[0]
    if FUND in found:
        last = len(found) - found[::-1].index(FUND)
        found = [each for each in found[last:] if each.family != "security"] or [FUND]
    return most_special(found)


def is_only_types(text: str) -> bool:
    """Whether a text names a type, with no word that would make it a name: "Index Futures"."""
    found, others = types_in(text)
    return bool(found) and says_only(" ".join(others), "cells.beside_type")


def most_special(types: Iterable[RowType | None]) -> RowType | None:
    return max(filter(None, types), key=lambda each: each.precedence, default=None)


@cache
def _terms_by_header(kind: type[Terms]) -> dict[str, str]:
    further = {
        fold(word): term
        for term, written in kind.column_words.items()
        for word in (term, *written.split(","))
    }
    known = further | {fold(term): term for term in kind.model_fields}
    taken = (*_BY_ROLE, *kind.label_terms)
    return {header: term for header, term in known.items() if header not in taken}


@lru_cache(maxsize=4096)
def term_named(label: str, kind: type[Terms]) -> str | None:
    """The term of a type that a header names."""
    known = _terms_by_header(kind)
    return next((known[each] for each in spellings(label) if each in known), None)


def is_term(label: str) -> bool:
    """Whether a header names a term of any type."""
    return any(term_named(label, kind) for kind in instrument_types())


def hides_a_term(label: str) -> bool:
    """Whether a header names no term, but starts with the name of one."""
    return not is_term(label) and any(map(is_term, tokens(label)[:1]))
