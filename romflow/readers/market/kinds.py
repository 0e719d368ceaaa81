"""Tell prices from returns, yields and spreads."""

import re
from collections.abc import Collection, Mapping
from functools import cache

import numpy as np
import pandas as pd

from romflow.config.formats import Kind
from romflow.currencies.codes import CODES_IN_FILE_TEXT
from romflow.findings import listed
from romflow.readers.market.behaviour import ENOUGH_ROWS, correlation
from romflow.readers.read_log import ReadLog
from romflow.readers.text import tokens
from romflow.readers.vocabulary import (
    entries,
    means,
    mentions,
    patterns,
    says_only,
    words,
)
from romkernels.errors import InputError

_PER_YEAR = {"years": 1, "months": 12, "weeks": 52}
_UNITS = {word: per for unit, per in _PER_YEAR.items() for word in entries(f"tenors.{unit}")}
_TENOR = re.compile(
    rf"(?<![\d.])(\d{{1,3}}(?:\.\d+)?)[ _-]?({'|'.join(sorted(_UNITS, key=len, reverse=True))})"
    r"(?![a-z])",
    re.IGNORECASE,
)
# A price can be as low, but a yield in percent is seldom higher.
_HIGHEST_YIELD = 25
_codes = cache(patterns)


def _match_code(name: str, kind: str) -> re.Match[str] | None:
    """Match a name against the vocabulary's patterns for codes of one kind, such as DGS10."""
    return next(filter(None, (code.fullmatch(name) for code in _codes(kind))), None)


def is_credit_spread(name: str) -> bool:
    """Whether a series' name is that of a credit spread, by its code or its words."""
    return bool(_match_code(name, "credit_spread") or mentions(name, "kinds.credit_spread"))


def maturity(name: str) -> float | None:
    """The years in a yield's name, such as DGS10, 6 Mo, US10Y or 10-Year Bond Yield."""
    if _match_code(name, "credit_spread") or mentions(name, "kinds.spread", "kinds.credit_spread"):
        return None
    if (code := _match_code(name, "yield")) and code.lastgroup:
        return float(code[code.lastgroup]) / _PER_YEAR[code.lastgroup]
    if len(tenors := _TENOR.findall(name)) != 1:
        return None
    rest = _TENOR.sub(" ", name)
    if not (code or _names_an_issuer(rest) or mentions(rest, "kinds.yield")):
        return None
    return float(tenors[0][0]) / _UNITS[tenors[0][1].lower()] or None


def _names_an_issuer(text: str) -> bool:
    """Whether a text has only words for an issuer or its bonds, such as "US Treasury".

    Two currencies do not count: EUR USD 10Y is ten years of an exchange rate.
    """
    parts = tokens(text)
    currencies = sum(part.upper() in CODES_IN_FILE_TEXT for part in parts)
    return currencies < 2 and all(
        part in words("kinds.issuer")
        or part in words("kinds.paper")
        or part.upper() in CODES_IN_FILE_TEXT
        for part in parts
    )


def detect_kinds(
    quotes: pd.DataFrame,
    percent: set[str],
    descriptions: Mapping[str, list[str]],
    preamble: list[str],
    declared: Collection[str],
    log: ReadLog,
) -> dict[str, Kind]:
    """Decide whether each series holds prices, returns or yields.

    Any answer but prices draws a warning, and so do prices that may be yields.

    Args:
        quotes: One table's values, as dates by series.
        percent: The series whose cells carry a % sign.
        descriptions: By series, the texts that the header rows give it.
        preamble: The texts above the header, which describe the whole table.
        declared: The series whose kind the config gives. They draw no warning.
        log: Receives the warnings.
    """
    values = quotes.to_numpy()
    if kind := _returns_kind(values, bool(percent), log.name):
        unit = "percent" if kind == "percent-returns" else "fractions"
        log.warn("kind", f"read as returns in {unit}. Set data.kind to '{kind}' to confirm it.")
        return dict.fromkeys(quotes, kind)
    highest = dict(zip(quotes, np.fmax.reduce(values, axis=0), strict=True))
    low = [series for series, maximum in highest.items() if maximum < _HIGHEST_YIELD]
    notes = preamble if len(low) == len(highest) else []
    evidence = {}
    for series, maximum in highest.items():
        texts = [series, *descriptions.get(series, ()), *notes]
        why = "a % sign" if series in percent else _yield_evidence(texts, maximum)
        if why:
            evidence[series] = why
    rest = quotes[[series for series in low if series not in evidence and series not in declared]]
    if curve := _curve_members(rest):
        if all(map(_is_series_code, curve)):
            evidence |= dict.fromkeys(curve, "codes that move together by basis points")
        else:
            _warn_may_be_yields(curve, "stay low and move together by basis points", log)
    unexplained = [s for s in rest if s not in evidence and s not in curve]
    suspects = [s for s in unexplained if _may_be_a_rate(s, rest[s], descriptions)]
    _warn_may_be_yields(suspects, "may be a yield or a spread, by name or by behaviour", log)
    kinds: dict[str, Kind] = dict.fromkeys(quotes, "prices")
    kinds.update(dict.fromkeys(evidence, "yields"))
    if not (yields := [series for series in evidence if series not in declared]):
        return kinds
    if not percent and np.nanmax(np.abs(quotes[list(evidence)].to_numpy())) < 0.25:
        setting = "data.kind" if len(evidence) == len(kinds) else "series.NAME.kind for each"
        raise InputError(
            f"{log.name}: {listed(yields)} look like yields, in percent or as fractions. Set "
            f"{setting} to 'yields' or 'fractional-yields'."
        )
    setting = "data.kind" if len(evidence) == len(kinds) else "series.NAME.kind"
    reasons = listed(dict.fromkeys(evidence[series] for series in yields), 3)
    message = (
        f"read {listed(yields)} as yields in percent, by {reasons}. Set {setting} to confirm it."
    )
    log.warn_of(yields, "kind", message)
    return kinds


def _yield_evidence(texts: list[str], maximum: float) -> str | None:
    """What shows that a series is a yield or a spread, worded for a message. None if nothing.

    `texts` are its name and then its descriptions. `maximum` is its highest value.
    """
    name = texts[0]
    if maximum >= _HIGHEST_YIELD and set(texts) == {name} and name.isalnum() and len(name) < 7:
        return None
    # YLD, CDX and OAS have been tickers, and a fund is named for what it holds.
    plain = [t for t in texts if not (_is_ticker(t) or mentions(t, "kinds.not_yield"))]
    credit = [t for t in texts if not _is_ticker(t) and mentions(t, "kinds.credit_spread")]
    if _match_code(name, "credit_spread") or any(not mentions(t, "kinds.fund") for t in credit):
        return "the name of a credit spread"
    named_yield = any(mentions(text, "kinds.yield") for text in plain)
    trust_unit = not any(mentions(text, "kinds.not_yield") for text in texts)
    in_percent = trust_unit and any(map(_is_percent, texts))
    if maximum >= _HIGHEST_YIELD:
        certain = named_yield and (in_percent or maturity(name))
        return "the header's words" if certain or (trust_unit and in_basis_points(texts)) else None
    if any(_match_code(text, "yield") for text in texts):
        return "its code"
    if named_yield or in_percent or (trust_unit and in_basis_points(texts)):
        return "the header's words"
    # 3M is a company too, and its price is not that of a yield.
    tenors = [text for text in plain if maturity(text) and not _names_a_bond(text)]
    return "the maturity in its name" if tenors else None


def _names_a_bond(text: str) -> bool:
    return mentions(_TENOR.sub(" ", text), "kinds.paper")


def _is_percent(text: str) -> bool:
    """Whether a text gives percent as a unit, alone or in brackets. A coupon of 5% does not."""
    return any(
        ("%" in unit or mentions(unit, "kinds.percent"))
        and not re.search(r"\d", unit)
        and says_only(unit, "kinds.percent", "kinds.beside_percent")
        for unit in (text, *re.findall(r"[(\[](.*?)[)\]]", text))
    )


def _is_ticker(text: str) -> bool:
    return len(text) <= 3 and text.isalpha() and text.isupper()


def in_basis_points(texts: list[str]) -> bool:
    """Whether a series' name, `texts[0]`, or its descriptions give basis points as the unit.

    BP alone is a company, so the unit counts only in a row of its own or in brackets.
    """
    units = [*texts[1:], *re.findall(r"\((.*?)\)", texts[0])]
    return any(means(unit, "kinds.basis_points") and unit not in (texts[0], "BP") for unit in units)


def spreads_in_percent(
    quotes: pd.DataFrame,
    kinds: dict[str, Kind],
    descriptions: Mapping[str, list[str]],
    log: ReadLog,
) -> pd.DataFrame:
    """The quotes, with yields and spreads that are written in basis points divided by 100."""
    in_points = []
    for series in (series for series, kind in kinds.items() if kind == "yields"):
        texts = [series, *descriptions.get(series, ())]
        credit = any(mentions(text, "kinds.credit_spread") for text in texts)
        if in_basis_points(texts) or (credit and quotes[series].median() > _HIGHEST_YIELD):
            in_points.append(series)
    if not in_points:
        return quotes
    message = f"read {listed(in_points)} as basis points, and divided them by 100."
    log.warn_of(in_points, "basis-points", message)
    return quotes.assign(**{series: quotes[series] / 100 for series in in_points})


def _is_series_code(name: str) -> bool:
    """Whether a name is like a data vendor's code: long, and no ISIN, currency pair or future."""
    other = r"[A-Z]{2}[A-Z0-9]{9}\d|[A-Z]{1,3}[FGHJKMNQUVXZ]\d{2,4}"
    return (
        bool(re.fullmatch(r"[A-Z][A-Z0-9_]{6,}", name))
        and not re.fullmatch(other, name)
        and not any(code in name for code in CODES_IN_FILE_TEXT)
    )


def _curve_members(quotes: pd.DataFrame) -> list[str]:
    """The low series that move together by a few basis points a day, as yields on a curve do."""
    if len(quotes) < 2 * ENOUGH_ROWS:
        return []
    moves = quotes[-500:].diff()
    size = moves.abs().mean()
    names = [s for s in quotes if 0.01 < size[s] < 0.09 and quotes[s].max() < 12]
    # In a wide table, a curve's maturities stand side by side.
    reach = 50 if len(names) <= 50 else 2
    return [
        series
        for place, series in enumerate(names)
        if any(
            0.6 < size[other] / size[series] < 1.6
            and correlation(moves[series].to_numpy(), moves[other].to_numpy()) > 0.75
            for other in names[max(place - reach, 0) : place + reach + 1]
            if other != series
        )
    ]


def _may_be_a_rate(name: str, values: pd.Series, descriptions: Mapping[str, list[str]]) -> bool:
    """Whether a series read as prices has the name or behaviour of a rate, and needs a warning."""
    if any(mentions(text, "kinds.spread") for text in (name, *descriptions.get(name, ()))):
        return True
    if means(name, "kinds.rate", "kinds.yield", "kinds.credit_spread"):
        return True
    if mentions(name, "kinds.not_yield"):
        return False
    # The price of a zero-coupon bond stays near one or below.
    if maturity(name):
        return bool(values.max() > 1.1)
    steps = np.diff(known := values.dropna().to_numpy())
    # A policy rate stands still, and then moves by a round step.
    moved = steps[steps != 0]
    stepped = 0 < len(moved) < len(steps) / 10 and np.allclose(moved * 20, np.round(moved * 20))
    return bool(stepped or (_is_series_code(name) and np.median(known) < 10))


def _warn_may_be_yields(names: list[str], why: str, log: ReadLog) -> None:
    if names:
        message = (
            f"{listed(names)} {why}, and were read as prices. Set series.NAME.kind, or data.kind, "
            "to 'yields' or 'prices'."
        )
        log.warn_of(names, "may-be-yields", message)


def _returns_kind(values: np.ndarray, percent: bool, name: str) -> Kind | None:
    """The kind of returns that a table holds, or None if it does not hold returns.

    Returns change sign every few days, which no price, spread or yield does.
    """
    if not (values < 0).any():
        return None
    signs = pd.DataFrame(np.where(values == 0, np.nan, np.sign(values)))
    flips = (signs * signs.ffill().shift() < 0).sum().to_numpy()
    counts = signs.count().to_numpy()
    if flips.sum() < max(3, 0.2 * counts.sum()) or (values < 0).sum() < 0.2 * counts.sum():
        return None
    if ((flips == 0) & (counts > 20) & (np.fmin.reduce(values, axis=0) > 1)).any():
        raise InputError(
            f"{name}: some columns look like returns and others like prices. Set data.kind, and "
            "series.NAME.kind for those that differ."
        )
    typical = np.median(np.abs(values[np.nan_to_num(values) != 0]))
    # No fraction is below -1, but among small returns such a value may be a fault or a code.
    if percent or typical > 0.15 or (typical >= 0.03 and (values < -1).any()):
        return "percent-returns"
    if typical < 0.03 and not (values < -1).any():
        return "returns"
    raise InputError(
        f"{name}: these look like returns, of typically {typical:.2g}, which could be percent or "
        "fractions. Set data.kind to 'percent-returns' or 'returns'."
    )
