"""The terms that say whose credit an instrument carries, and which series drives its spread."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from romflow.book.instruments.base import MOST_PROXIES, Contract, Instrument
from romflow.book.instruments.issuers import Credit, credit_in_labels
from romflow.book.instruments.ratings import (
    DOUBLE_A,
    TRIPLE_B,
    is_a_rating,
    rating_category,
    rating_in,
)
from romflow.book.instruments.underlyings import driver_of, factor_for
from romflow.config.instruments import Rate, Role, named
from romflow.config.market import MarketSettings
from romflow.market.drivers import Driver
from romflow.market.market import MarketData
from romflow.market.relative_spreads import relative_name

CREDIT_TERMS = ("spread", "rating", "credit", "spread_proxy")


class CreditInstrument(Instrument):
    """The base of the types that have a credit spread."""

    label_terms = ("rating", "credit")
    basis_points: ClassVar[tuple[str, ...]] = ("spread",)
    risk_of_marks = "credit"

    spread: Rate | str | None = None
    rating: str | None = None
    """Such as BBB+ or Ba2. It picks the series of the config's `credit` that its spread follows.
    Unset: a label called rating, or else the series that is nearer to its spread."""
    credit: Credit | None = None
    """Its kind of credit, in place of a rating. A government on its own curve has no credit risk,
    and a corporate has some however narrow its spread is."""
    spread_proxy: str | Annotated[list[str], Field(max_length=MOST_PROXIES)] | None = None
    """A series of spreads that its own follows in proportion, or two of which it takes the nearer.
    Unset: those of its currency in the config's `credit`."""

    @field_validator("rating")
    @classmethod
    def _is_a_rating(cls, rating: str | None) -> str | None:
        if rating and not is_a_rating(rating):
            raise ValueError(f"'{rating}' is no rating. Write one such as BBB+ or Ba2, or NR.")
        return rating

    @model_validator(mode="before")
    @classmethod
    def _with_terms_in_labels(cls, given: Any) -> Any:
        """A rating or a credit that is not given as a term is taken from the labels."""
        if not (isinstance(given, dict) and isinstance(given.get("groups"), dict)):
            return given
        labels = {str(header): str(text) for header, text in given["groups"].items()}
        found = {"rating": rating_in(labels), "credit": credit_in_labels(labels)}
        return given | {term: text for term, text in found.items() if text and not given.get(term)}

    @property
    def proxies(self) -> list[str]:
        """The series that its spread may follow in proportion."""
        if isinstance(self.spread, str) or not self.has_credit_risk(marked=True):
            return []
        given = self.spread_proxy or []
        return [given] if isinstance(given, str) else given

    @property
    def credit_references(self) -> dict[str, Role]:
        return named("spread", self.spread) | named("spread proxy", *self.proxies)

    @property
    def is_government(self) -> bool:
        """Whether it is declared or named as a government's, and so has no credit risk."""
        return self.credit == "government" and not self.has_credit_risk(marked=True)

    @property
    def may_be_government(self) -> bool:
        """Whether nothing but a price can show that it has credit risk.

        That is so if it declares no `credit` and no single proxy, and is not rated below AA-.
        """
        is_declared = self.credit is not None or isinstance(self.spread_proxy, str)
        return not is_declared and (rating_category(self.rating or "") or 0) <= DOUBLE_A

    def has_credit_risk(self, marked: bool) -> bool:
        """Whether its terms give it credit risk, or leave that to its price if it is `marked`."""
        if self.credit == "government":
            return False
        return marked or bool(self.spread) or not self.may_be_government

    def with_spread_proxy(self, settings: MarketSettings, currency: str | None) -> Self:
        """The terms with the series of the config's `credit` that suit them."""
        indices = settings.credit.get(currency or "")
        if currency is None and len(settings.credit) == 1:
            (indices,) = settings.credit.values()
        has_its_own = self.spread_proxy or isinstance(self.spread, str)
        if not indices or has_its_own or not self.has_credit_risk(marked=True):
            return self
        names = [name for name in (indices.investment_grade, indices.high_yield) if name]
        category = rating_category(self.rating or "")
        if self.credit in ("investment_grade", "high_yield"):
            names = names[:1] if self.credit == "investment_grade" else names[-1:]
        elif category is not None:
            names = names[:1] if category <= TRIPLE_B else names[-1:]
        return self.model_copy(update={"spread_proxy": names})

    def spread_driver(self, market: MarketData) -> Driver | None:
        """The market's column of its own series of spreads, if it names one."""
        if not isinstance(self.spread, str):
            return None
        factor = factor_for(market, self.spread, ["yield"], "a spread needs levels")
        return driver_of(market, factor)

    def proxy_drivers(self, market: MarketData) -> list[Driver]:
        for name in self.proxies:
            factor_for(market, name, ["yield"], "a spread needs levels")
        return [driver_of(market, market.factors[relative_name(name)]) for name in self.proxies]

    def with_credit_risk(self, contract: Contract, market: MarketData, marked: bool) -> Contract:
        """A contract with what drives its spread, or else with that spread held still."""
        if series := self.spread_driver(market):
            return replace(contract, drivers=(*contract.drivers, series))
        if not self.has_credit_risk(marked):
            return contract
        warning = contract.warning
        if marked and self.spread:
            warning = f"has a price, so its spread of {self.spread:g} is not used"
        return replace(
            contract,
            drivers=(*contract.drivers, *self.proxy_drivers(market)),
            fixed_terms=contract.fixed_terms | {"credit"},
            held_still=contract.held_still if self.proxies else contract.held_still | {"credit"},
            warning=warning,
        )
