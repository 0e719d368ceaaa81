"""What the terms of all instrument types have in common, and the config's tables of them.

The types themselves are in `romflow.book.instruments`, one to a module.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from math import isfinite
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from romflow.config.choices import ExtensibleSettings, RegisteredKey
from romflow.config.rows import HoldingRow
from romflow.registration import INSTRUMENT_TYPES, is_plugin
from romkernels.errors import InputError
from romkernels.support.settings import Settings

Role = Literal["underlying", "volatility", "curve", "spread", "spread proxy", "breakeven"]
"""What an instrument uses a series, curve, surface or chain for."""
Family = Literal["security", "premium", "margin"]
"""A security such as a bond is paid for in full, and an option by its premium. What is held on
margin, such as a future or a swap, is worth only its gain."""
Frequency = Literal[1, 2, 4, 12]
Rate = Annotated[float, Field(gt=-0.5, lt=1)]
Years = Annotated[float, Field(gt=0, le=100)]


class Terms(Settings):
    """One entry of a config's table or one row of a holdings file, as it is written.

    It mixes a security's terms with a quantity and perhaps a market price. `romflow.book.positions`
    takes those apart.
    """

    table: ClassVar[str]
    """The type's table in the config, such as `bonds`."""
    table_description: ClassVar[str | None] = None
    """That table's line in the config reference."""
    type_name: ClassVar[str]
    """What reports call the type, such as `bond`."""
    size_key: ClassVar[str]
    """The term that says how much is held. A position's value is proportional to it."""
    family: ClassVar[Family] = "premium"
    """What is paid for it, which tells how to read the price and the value in its row."""
    row_types: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """Words beside `type_name` that mark its rows in a column of types, with the terms that they
    imply. A key may list several words, with commas between them."""
    defining_columns: ClassVar[tuple[str, ...]] = ()
    """The terms that show a row to be written like the config, and not in a vendor's layout."""
    identifying_terms: ClassVar[tuple[str, ...]] = ()
    """The terms that together show a row to be of this type, even if nothing else says so."""
    column_words: ClassVar[Mapping[str, str]] = {}
    """Further headers for each term, with commas between them. A key that is not one of its terms
    is a column for `terms_in_row` alone."""
    label_terms: ClassVar[tuple[str, ...]] = ()
    """The terms that it takes from its labels, so that their columns stay labels too."""
    subtype_of: ClassVar[str | None] = None
    """The more general type that a file may call it, as a callable bond may be called a bond."""
    counts_shares: ClassVar[bool] = False
    """Whether the quantity of this derivative is in units of its underlying."""
    fractions: ClassVar[Mapping[str, float]] = {}
    """The terms that are fractions, each with the size from which a column must be in percent."""
    basis_points: ClassVar[tuple[str, ...]] = ()
    """Those of the `fractions` that a file may well give in basis points without saying so."""
    pricing_terms: ClassVar[tuple[str, ...]] = ()
    """The terms that do not say which security it is, such as a volatility. Entries that differ
    only in these have the same market price."""

    name: str | None = None
    """What reports call it."""
    start: date | None = None
    """The first date on which it is held. Unset: from the start of the history."""
    end: date | None = None
    """The date on which it is sold. Unset: never."""
    currency: str | None = None
    """If given, it must be that of its underlying or its curve. It converts no term."""
    groups: dict[str, str] = Field(default_factory=dict)
    """Labels such as desk or sector."""

    @classmethod
    def symbol_terms(cls, symbol: str) -> dict[str, Any] | None:
        """The terms that an exchange's symbol spells out, or None if it is not of this type.

        A type that has symbols takes one as its term `symbol`.
        """
        return None

    @classmethod
    def terms_described(cls, text: str) -> dict[str, Any] | None:
        """The terms in a description such as "ACME 4.5% 06/01/2031", if it is of this type."""
        return None

    @classmethod
    def matches_row(cls, cells: Mapping[str, str], texts: Sequence[str]) -> bool:
        """Whether a row of the general type in `subtype_of` is of this special one.

        Args:
            cells: The row's filled cells, by the terms of this type that their headers name.
            texts: Its names and descriptions.
        """
        return bool(cls.identifying_terms) and cls.identifying_terms[-1] in cells

    @classmethod
    def type_for_row(cls, row: HoldingRow) -> type["Terms"]:
        """The type that reads a row which looks like this one. The market data may decide it."""
        return cls

    @classmethod
    def terms_in_row(cls, row: HoldingRow) -> dict[str, Any] | None:
        """The terms of a row of a holdings file, or None if the row only stands for cash.

        Raises:
            InputError: With what the row lacks. It then counts as a holding without prices.
        """
        numbers = {cls.size_key: row.quantity, "price": row.price, "multiplier": row.multiplier}
        given = {key: each for key, each in numbers.items() if isfinite(each)} | dict(row.terms)
        return {key: value for key, value in given.items() if key in cls.model_fields}

    @property
    def value_is_held_as_cash(self) -> bool:
        """Whether it has no value at any close, so that a value in its row is held as cash."""
        return False

    @property
    def size(self) -> float:
        return float(getattr(self, self.size_key))

    @property
    def market_price(self) -> float | None:
        """The term `price`, for a type that has one."""
        return getattr(self, "price", None)

    @property
    def price_date(self) -> date | None:
        """The term `dated`, for a type that has one."""
        return getattr(self, "dated", None)

    @property
    def references(self) -> dict[str, Role]:
        """The series, curves, surfaces and chains that price it, by name."""
        raise NotImplementedError

    @property
    def currencies(self) -> list[str]:
        """The currencies that its terms name."""
        return []

    @property
    def identifier(self) -> str | None:
        """Its name, or else its exchange's symbol. An entry need not have either."""
        return self.name or getattr(self, "symbol", None)

    @property
    def label(self) -> str:
        """Its name, or else a description of its terms."""
        return self.name or self.description()

    def description(self) -> str:
        return " ".join([*list(self.references)[:1], self.type_name])

    def accrued_interest(self, day: date) -> float:
        """What this entry's value has on that day beyond its price, as far as its terms say."""
        return 0.0

    def has_expired_by(self, day: date) -> bool:
        """Whether it has an `expiry` or a `maturity` on or before that day."""
        return (getattr(self, "expiry", None) or getattr(self, "maturity", None) or date.max) <= day

    def listed_on(self, day: date) -> Self:
        """The same entry, with that day as the date of whatever in it has none."""
        if "dated" not in type(self).model_fields:
            return self
        return self.model_copy(update={"dated": self.price_date or day})

    def price_identity(self) -> str:
        """A text that is equal for entries of this type to which the same market price applies."""
        return self.model_dump_json(exclude={*self.pricing_terms, "currency"})

    def equivalent_of(self, other: "Terms") -> float | None:
        """The size in these terms of an entry from an exchange's symbol, if it is this contract."""
        return None

    def with_size(self, size: float) -> Self:
        """The same terms for another quantity."""
        return self.model_copy(update={self.size_key: size})

    def _either(self, first: str, second: str) -> None:
        if (getattr(self, first) is None) == (getattr(self, second) is None):
            raise ValueError(f"give either {first} or {second}.")

    def _before(self, first: str, second: str) -> None:
        early, late = getattr(self, first), getattr(self, second)
        if early and late and early >= late:
            raise ValueError(
                f"{first} must come before {second}, and {early} is not before {late}."
            )

    @model_validator(mode="after")
    def _held_at_all(self) -> Self:
        self._before("start", "end")
        return self


def named(role: Role, *given: object) -> dict[str, Role]:
    """The references among some terms. A term that is a number or is unset names nothing."""
    return {each: role for each in given if isinstance(each, str)}


def instrument_types() -> list[type[Terms]]:
    return list(INSTRUMENT_TYPES.values())


def symbol_type(symbol: str) -> type[Terms] | None:
    """The instrument type of which this is an exchange's symbol, if there is one."""
    return next((kind for kind in instrument_types() if kind.symbol_terms(symbol)), None)


def from_symbol(symbol: str, size: float, place: str) -> Terms | None:
    """The instrument that an exchange's symbol stands for. `place` starts an error's message."""
    kind = symbol_type(symbol)
    return kind.parse({"symbol": symbol, kind.size_key: size}, place) if kind else None


class Instruments(ExtensibleSettings):
    """A table for each instrument type."""

    @classmethod
    def registered_keys(cls) -> list[RegisteredKey]:
        return [
            RegisteredKey(
                table,
                list[kind],  # type: ignore[valid-type]
                kind.table_description,
                always=not is_plugin("instrument", table),
            )
            for table, kind in INSTRUMENT_TYPES.items()
        ]

    @property
    def instruments(self) -> list[Terms]:
        """The entries of all the tables."""
        for table, entries in self.registered.items():
            if not all(isinstance(entry, Terms) for entry in entries):
                raise InputError(f"the plug-in for the table '{table}' is not installed.")
        return [entry for entries in self.registered.values() for entry in entries]
