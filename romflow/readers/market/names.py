"""What the name of a series suggests. A name is evidence, and never proof."""

import re

from romflow.config.stress import Category


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


STRONG_CURRENCIES = _words("AUD CAD CHF EUR GBP NZD SGD USD")
WEAK_CURRENCIES = _words(
    "CLP CNY COP CZK DKK HKD HUF IDR INR ISK JPY KRW MXN NOK PHP RUB SEK THB TWD VND ZAR"
)
"""One unit of these is worth less than one of any strong currency."""

_EXCHANGE_SUFFIXES = {
    suffix: currency
    for currency, suffixes in {
        "AUD": "AX",
        "BRL": "SA",
        "CAD": "TO V",
        "CHF": "SW",
        "CNY": "SS SZ",
        "DKK": "CO",
        "EUR": "AS BR DE F HE IR LS MC MI PA VI",
        "GBp": "L",
        "HKD": "HK",
        "INR": "BO NS",
        "JPY": "T",
        "KRW": "KS",
        "NOK": "OL",
        "SEK": "ST",
        "TWD": "TW",
    }.items()
    for suffix in suffixes.split()
}

_TICKERS: dict[Category, frozenset[str]] = {
    "volatility": _words("VIX VXN VXD RVX VVIX OVX GVZ EVZ VSTOXX V2X VDAX VIX3M VIX9D VIX6M"),
    "commodity": _words(
        "GLD IAU SLV USO UNG BNO DBC DBA GSG PDBC XAU XAG XAUUSD XAGUSD CL=F BZ=F NG=F GC=F SI=F "
        "HG=F PL=F HO=F RB=F ZC=F ZW=F ZS=F DCOILWTICO DCOILBRENTEU"
    ),
    "rate": _words(
        "TLT TLH IEF IEI SHY SHV BIL AGG BND BNDX GOVT TIP LQD HYG JNK EMB MBB MUB EDV VGLT VGIT "
        "VGSH VCIT VCSH ZB=F ZN=F ZF=F ZT=F"
    ),
    "other": _words("BTC ETH BTC-USD ETH-USD BTCUSD ETHUSD BTCUSDT ETHUSDT"),
}
_WORDS: dict[Category, frozenset[str]] = {
    "commodity": _words("GOLD SILVER PLATINUM COPPER OIL CRUDE WTI BRENT NATGAS WHEAT CORN"),
    "rate": _words("BOND BONDS TREASURY TREASURIES GILT GILTS BUND"),
    "other": _words("BITCOIN ETHEREUM"),
}


def exchange_currency(name: str) -> str | None:
    """The usual currency of the exchange in a ticker such as SAP.DE."""
    ticker, _, suffix = name.rpartition(".")
    return _EXCHANGE_SUFFIXES.get(suffix) if ticker else None


def is_volatility_index(name: str) -> bool:
    """Whether a name is that of an index such as the VIX, and not of a future or a fund on it."""
    return (
        name.upper().lstrip("^.$").removesuffix(" INDEX").removesuffix("CLS")
        in _TICKERS["volatility"]
    )


def named_category(name: str) -> Category | None:
    ticker = name.upper().lstrip("^")
    for category, tickers in _TICKERS.items():
        if ticker in tickers:
            return category
    words = set(re.findall(r"[A-Z]+", ticker))
    return next((category for category, known in _WORDS.items() if words & known), None)
