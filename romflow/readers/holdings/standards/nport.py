"""The SEC's Form N-PORT: a fund's holdings at a month's end."""

import re
from math import isfinite, isnan, nan
from typing import Any
from xml.etree.ElementTree import Element

from romflow.findings import listed
from romflow.readers.containers.xml import number_at, text_at
from romkernels.errors import InputError

Row = dict[str, Any]

_VALUE, _NOTIONAL = "market value (USD)", "notional value (USD)"
_UNCLASSIFIED = "unclassified asset"
_LARGEST_CONTRACT = 1000
_TYPES = {
    **{"EC": "share", "EP": "share", "STIV": "fund", "DBT": "bond", "LON": "loan", "RA": "cash"},
    **{"SN": "structured note", "RE": "illiquid asset", "ABS": "asset backed"},
}
_CREDITS = {"UST": "government", "CORP": "corporate"}
_FINANCING = re.compile(
    r"SOFR|IBOR|OBFR|FED|E?STR\b|SONIA|TONA|OVERNIGHT|\bRATE\b|%", re.IGNORECASE
)
_RETURN = re.compile(r"RETURN|PERFORMANCE|GAIN|APPRECIATION", re.IGNORECASE)
_OVERNIGHT = re.compile(r"overnight|^(SOFR|SONIA|E?STR|SARON|TONAR?|CORRA)\b", re.IGNORECASE)
_SWAPS = {
    "DCR": "credit default swap",
    "DE": "total return swap",
    "DCO": "total return swap",
    "DFE": "cross currency swap",
    "DIR": "swap",
}


def holdings(root: Element, name: str) -> list[Row]:
    """A row for each holding, and cash that brings their values to the fund's net assets."""
    rows = [_holding(each) for each in root.findall("formData/invstOrSecs/invstOrSec")]
    cash = number_at(root, "formData/fundInfo/cshNotRptdInCorD")
    cash = cash if isfinite(cash) else 0.0
    net_assets = number_at(root, "formData/fundInfo/netAssets")
    if lacking := [row["name"] for row in rows if isnan(row[_VALUE])]:
        raise InputError(
            f"{name}: {listed(map(repr, lacking))} has no valUSD, so the filing cannot be "
            "reconciled with its net assets. Fill it in."
        )
    rest = net_assets - cash - sum(row[_VALUE] for row in rows)
    for title, value in (("Cash", cash), ("Other assets less liabilities", round(rest, 2))):
        if value and isfinite(value):
            weight = 100 * value / (net_assets or nan)
            rows.append(
                {
                    "name": title,
                    "type": "cash",
                    "currency": "USD",
                    _VALUE: value,
                    "weight (%)": weight,
                }
            )
    return [{"date": text_at(root, "formData/genInfo/repPdDate")} | row for row in rows]


def _holding(holding: Element) -> Row:
    cusip, category = text_at(holding, "cusip"), text_at(holding, "assetCat")
    is_short = text_at(holding, "payoffProfile") == "Short"
    balance, value = number_at(holding, "balance"), number_at(holding, "valUSD")
    row: Row = {
        "isin": text_at(holding, "identifiers/isin", "value"),
        "cusip": cusip if cusip.strip("0") else "",
        "ticker": "",
        "id": text_at(holding, "identifiers/other", "value"),
        "name": text_at(holding, "title") or text_at(holding, "name"),
        "issuer name": text_at(holding, "name"),
        "type": _TYPES.get(category.partition("-")[0], _UNCLASSIFIED),
        "quantity": -abs(balance) if is_short else balance,
        "currency": text_at(holding, "curCd") or text_at(holding, "currencyConditional", "curCd"),
        "fx rate": number_at(holding, "currencyConditional", "exchangeRt"),
        _VALUE: -abs(value) if is_short else value,
        "weight (%)": number_at(holding, "pctVal"),
    }
    if (derivative := holding.find("derivativeInfo/*")) is not None:
        row |= _derivative(derivative, category, row["quantity"], _per_dollar(holding))
        counts_shares = "multiplier" in row and text_at(holding, "units") == "NS"
        return row | {"multiplier": 1.0} if counts_shares else row
    if (debt := holding.find("debtSec")) is not None:
        if category == "STIV" or row["type"] in ("share", _UNCLASSIFIED):
            row["type"] = "bond"
        if debt.find("dbtSecRefInstruments") is not None or debt.find("currencyInfos") is not None:
            row["type"] = "convertible bond"
        coupon = number_at(debt, "annualizedRt")
        return row | {
            "price": 100 * abs(value * _per_dollar(holding) / (balance or nan)),
            "maturity": text_at(debt, "maturityDt"),
            "coupon": "" if isnan(coupon) else f"{coupon:.6f}%",
            "coupon type": text_at(debt, "couponKind"),
            "credit": _CREDITS.get(text_at(holding, "issuerCat"), ""),
        }
    if category == "STIV" and abs(value / (balance or nan) - 1) < 0.01:
        row["type"] = "cash"
    price = abs(value * _per_dollar(holding) / (balance or nan))
    return row | {"ticker": text_at(holding, "identifiers/ticker", "value"), "price": price}


def _per_dollar(holding: Element) -> float:
    """The units of a holding's currency that one dollar buys."""
    rate = number_at(holding, "currencyConditional", "exchangeRt")
    return rate if rate > 0 else 1.0


def _derivative(terms: Element, category: str, balance: float, per_dollar: float) -> Row:
    """Only the holding's own terms count. A swap or a forward inside an option is no holding."""
    kind = terms.get("derivCat")
    notional = abs(number_at(terms, "notionalAmt"))
    notional /= 1.0 if text_at(terms, "curCd") == "USD" else per_dollar
    underlying = text_at(terms, "descRefInstrmnt/otherRefInst/identifiers/ticker", "value")
    if terms.tag == "fwdDeriv" and terms.find("curPur") is not None:
        bought, sold = (abs(number_at(terms, tag)) for tag in ("amtCurPur", "amtCurSold"))
        legs = {text_at(terms, "curPur"): bought, text_at(terms, "curSold"): sold}
        return {
            "type": "forward",
            "quantity": nan,
            "buy": text_at(terms, "curPur"),
            "sell": text_at(terms, "curSold"),
            "buy amount": bought,
            "sell amount": sold,
            "maturity": text_at(terms, "settlementDt"),
            _NOTIONAL: legs.get("USD", min(bought, sold)),
        }
    if kind == "FUT":
        sign = -1 if text_at(terms, "payOffProf") == "Short" else 1
        index = text_at(terms, "descRefInstrmnt/indexBasketInfo/indexIdentifier")
        return {
            "type": "future",
            "ticker": underlying or index,
            "quantity": sign * abs(balance),
            "delivery date": text_at(terms, "expDate"),
            _NOTIONAL: sign * notional,
        }
    if terms.tag == "swapDeriv":
        return {_NOTIONAL: notional} | _swap(terms, category, notional, underlying, balance < 0)
    if terms.tag != "optionSwaptionWarrantDeriv":
        return {"type": "derivative", _NOTIONAL: notional}
    quantity = -abs(balance) if text_at(terms, "writtenOrPur") == "Written" else abs(balance)
    if kind == "WAR":
        return {
            "type": "warrant",
            "quantity": quantity,
            "strike": number_at(terms, "exercisePrice"),
        }
    if kind == "SWO" or category == "DFE":
        name = "swaption" if kind == "SWO" else "currency option"
        return {"type": name, "quantity": quantity, _NOTIONAL: abs(balance) / per_dollar}
    shares = abs(number_at(terms, "shareNo"))
    # Some filers give the shares of one contract, and others those of all.
    each = shares / abs(balance or nan)
    is_of_all = each == 100 or (shares > _LARGEST_CONTRACT and each >= 10 and each % 5 == 0)
    return {
        "type": text_at(terms, "putOrCall") or "option",
        "quantity": quantity,
        "multiplier": each if is_of_all else shares,
        "underlying": underlying
        or text_at(terms, "descRefInstrmnt/indexBasketInfo/indexIdentifier").removesuffix(" Index")
        or text_at(terms, "descRefInstrmnt/otherRefInst/identifiers/cusip", "value"),
        "strike": number_at(terms, "exercisePrice"),
        "expiry": text_at(terms, "expDt"),
    }


def _swap(terms: Element, category: str, dollars: float, underlying: str, is_short: bool) -> Row:
    """A swap's type and terms, from its two legs. `dollars` is its notional.

    A total return swap is short if its holding `is_short`, or if anything else in it says so.
    """
    kind = _SWAPS.get(category, "derivative")
    fixed, floating = (
        {side: terms.find(f"{leg}{side}Desc") for side in ("Rec", "Pmnt")}
        for leg in ("fixed", "floating")
    )
    maturity = {"maturity": text_at(terms, "terminationDt")}
    if kind == "total return swap":
        index = text_at(terms, "descRefInstrmnt/indexBasketInfo/indexIdentifier")
        asset = underlying or index.removesuffix(" Index")
        asset = asset or text_at(terms, "descRefInstrmnt/otherRefInst/identifiers/isin", "value")
        is_paid = is_short or number_at(terms, "notionalAmt") < 0 or _pays_the_return(terms)
        signed = -dollars if is_paid else dollars
        return {"type": kind, "underlying": asset, "quantity": nan, _NOTIONAL: signed} | maturity
    side, fixed_leg = next(((s, leg) for s, leg in fixed.items() if leg is not None), ("", None))
    if fixed_leg is None or kind not in ("swap", "credit default swap"):
        return {"type": "basis swap" if kind == "swap" else kind}
    row: Row = maturity | {
        "type": kind,
        "quantity": abs(number_at(terms, "notionalAmt")),
        "fixed rate": f"{fixed_leg.get('fixedRt')}%",
    }
    if kind == "credit default swap":
        reference = text_at(terms, "descRefInstrmnt/indexBasketInfo/indexName")
        reference = reference or text_at(terms, "descRefInstrmnt/otherRefInst/issuerName")
        return row | {"pay receive": "sell" if side == "Rec" else "buy", "description": reference}
    leg = floating["Pmnt" if side == "Rec" else "Rec"]
    if leg is None:
        return {"type": "derivative"}
    if leg.get("curCd") != fixed_leg.get("curCd"):
        return {"type": "cross currency swap"}
    row |= {"pay receive": "receive" if side == "Rec" else "pay"}
    row |= {"floating index": leg.get("floatingRtIndex", "")}
    tenor = leg.find("rtResetTenors/rtResetTenor")
    months = (
        tenor.get("rateTenorUnit")
        if tenor is not None and tenor.get("rateTenor") == "Month"
        else None
    )
    if months in ("1", "3", "6", "12") and not _OVERNIGHT.search(row["floating index"]):
        row |= {"type": "term swap", "floating frequency": 12 // int(months)}
        row |= {"floating spread": f"{leg.get('floatingRtSpread', '0')}%"}
    return row


def _pays_the_return(terms: Element) -> bool:
    """Whether the leg that a total return swap receives looks more like interest than the other."""

    def like_interest(side: str) -> int:
        floating, other = (terms.find(f"{kind}{side}Desc") for kind in ("floating", "other"))
        text = "" if other is None else other.text or ""
        if floating is not None:
            text += floating.get("floatingRtIndex", "")
        if _RETURN.search(text):
            return 0
        if terms.find(f"fixed{side}Desc") is not None or _FINANCING.search(text):
            return 3
        return 1 if floating is None else 2

    return like_interest("Rec") > like_interest("Pmnt")
