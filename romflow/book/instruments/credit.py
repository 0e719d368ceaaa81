"""The terms that say whose credit an instrument carries, and which series drives its spread."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator

from romflow.book.instruments.base import MOST_PROXIES, Contract, Instrument
from romflow.book.instruments.underlyings import driver_of, factor_for
from romflow.config.instruments import Rate, Role, named
from romflow.config.market import MarketSettings
from romflow.config.rows import HoldingRow
from romflow.market.drivers import Driver
from romflow.market.market import MarketData
from romflow.market.relative_spreads import relative_name

Credit = Literal["government", "corporate", "investment_grade", "high_yield"]
CREDIT_TERMS = ("spread", "rating", "credit", "spread_proxy")

# Rating categories from the best down, as S&P and Fitch write them, with Moody's beside them.
_CATEGORIES = ("AAA", "AA", "A", "BBB|BAA|IG", "BB|BA|HY", "B", "CCC|CAA|CC|CA|C|D|SD|RD")
_LOWEST_OF_A_SAFE_GOVERNMENT, _LOWEST_INVESTMENT_GRADE = 1, 3
_NOT_RATED = re.compile(r"(NR|WR|N/?A|NOT RATED|UNRATED|NONE|-*)")
_RATING_HEADER = re.compile(r"rating|quality|s&p|moody|fitch")
_COMPANY = re.compile(r" (INC|CORP\w*|CO|COMPANY|PLC|LLC|LP|LTD|AG|SA|NV|BANK|GROUP|HOLDINGS)\b")
# The government whose bonds a currency's curve is made of. In the euro area only a spread tells.
_OWN_GOVERNMENTS = {
    "USD": r"(US|U\.S\.|UNITED STATES( OF AMERICA)?) (TREAS|T-?(BILL|NOTE|BOND))|TREASURY "
    r"(NOTE|BOND|BILL|N/B|\(CPI)|TREASUR(Y|IES)$|(T|UST|TII|TIPS)( \d|$)|(US)?912[78]\w{5,6}$",
    "GBP": r"UKTI?\b|(UK |U\.K\. )?(CONV )?GILTS?\b|(UK|UNITED KINGDOM) (TREAS|TSY|GILT)",
    "JPY": r"JGBI?\b|JAPAN(ESE)? \(?GOV",
}


def rating_category(rating: str) -> int | None:
    """0 for AAA, 1 for AA and so on, or None if the text is no rating."""
    for category, spellings in enumerate(_CATEGORIES):
        if re.match(rf"({spellings})(U|SF)?(?![A-Z])", rating.strip().upper()):
            return category
    return None


def credit_in_labels(labels: Mapping[str, str]) -> dict[str, str]:
    """The terms `rating` and `credit` that labels give. Of several ratings the lowest counts."""
    found = {}
    ratings = {
        category: text
        for header, text in labels.items()
        if _RATING_HEADER.search(header.casefold()) and "esg" not in header.casefold()
        if (category := rating_category(text)) is not None
    }
    if ratings:
        found["rating"] = ratings[max(ratings)]
    if (credit := re.sub("[ -]", "_", labels.get("credit", "").casefold())) in get_args(Credit):
        found["credit"] = credit
    return found


def is_of_own_government(row: HoldingRow) -> bool:
    """Whether a row's name or a label calls it a bond of the government of its currency."""
    pattern = _OWN_GOVERNMENTS.get(row.currency or row.market.base or "USD")
    texts = (*row.descriptions, *row.labels.values())
    return pattern is not None and any(re.match(pattern, text.upper()) for text in texts)


def is_of_a_company(row: HoldingRow) -> bool:
    """Whether a row has a company's name, or a label such as its type calls it corporate."""
    is_labelled = any(text.casefold().startswith("corp") for text in row.labels.values())
    return is_labelled or any(_COMPANY.search(text.upper()) for text in row.descriptions)


class CreditInstrument(Instrument):
    """The base of the types that have a credit spread."""

    label_terms = ("rating", "credit")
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
        if rating and rating_category(rating) is None and not _NOT_RATED.fullmatch(rating.upper()):
            raise ValueError(f"'{rating}' is no rating. Write one such as BBB+ or Ba2, or NR.")
        return rating

    def model_post_init(self, context: Any, /) -> None:
        """Take the terms that labels give. A label `credit` overrules a row's other words."""
        labelled = credit_in_labels(self.groups)
        self.__dict__["rating"] = self.rating or labelled.get("rating")
        self.__dict__["credit"] = labelled.get("credit", self.credit)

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
    def may_be_government(self) -> bool:
        """Whether only its spread can tell that it has credit risk."""
        category = rating_category(self.rating or "") or 0
        return self.credit is None and category <= _LOWEST_OF_A_SAFE_GOVERNMENT

    def has_credit_risk(self, marked: bool) -> bool:
        """Whether it may have any. With a price, its spread can still show that it has none."""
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
            names = names[:1] if category <= _LOWEST_INVESTMENT_GRADE else names[-1:]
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
