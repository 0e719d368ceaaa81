"""The currencies that romflow recognises, and where a code is taken to mean a currency.

Any other code works too once it is declared, for example as a series' `currency`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Currency:
    """A currency code. Many codes are also tickers, so each says where it is recognised."""

    code: str
    in_series_names: bool = True
    """Whether a series called by the code, or by a pair with it, is taken for an exchange rate."""
    in_file_text: bool = True
    """Whether the code is taken for a currency in a file's cell or header, or beside a number."""
    hundredth_of: str | None = None
    """For a minor unit such as pence, the code of the currency that it is a hundredth of."""


_UNAMBIGUOUS = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNH CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY "
    "KRW KWD MXN MYR NGN NOK NZD PHP PLN QAR RON RUB SAR SEK SGD THB TRY TWD USD VND ZAR"
)
_RETIRED = "CYP EEK HRK LTL LVL MTL ROL SIT SKK TRL"

CURRENCIES = (
    *(Currency(code) for code in _UNAMBIGUOUS.split()),
    # Long histories of exchange rates still have these columns. In holdings they are tickers.
    *(Currency(code, in_file_text=False) for code in _RETIRED.split()),
    Currency("PKR", in_file_text=False),
    Currency("UAH", in_file_text=False),
    # A column of prices called PEN is the share Penumbra more often than the Peruvian sol.
    Currency("PEN", in_series_names=False),
    Currency("GBX", in_series_names=False, hundredth_of="GBP"),
    Currency("ILA", in_series_names=False, hundredth_of="ILS"),
    Currency("USX", in_series_names=False, hundredth_of="USD"),
    Currency("ZAC", in_series_names=False, hundredth_of="ZAR"),
)

CODES_IN_SERIES_NAMES = frozenset(each.code for each in CURRENCIES if each.in_series_names)
CODES_IN_FILE_TEXT = frozenset(each.code for each in CURRENCIES if each.in_file_text)

_MAJOR_OF = {each.code: each.hundredth_of for each in CURRENCIES if each.hundredth_of}
_MIXED_CASE = {"GBp": "GBX", "ZAc": "ZAC"}


def standard_code(currency: str) -> str:
    """The code in capitals. GBp, which means pence, becomes GBX and not GBP."""
    return _MIXED_CASE.get(currency, currency.upper())


def major(currency: str) -> tuple[str, float]:
    """The code of the whole currency, and what one unit of `currency` is worth in it.

    Example:
        >>> major("GBp"), major("usd")
        (('GBP', 0.01), ('USD', 1.0))
    """
    code = standard_code(currency)
    if code in _MAJOR_OF:
        return _MAJOR_OF[code], 0.01
    return code, 1.0
