"""Open Financial Exchange, in its SGML and its XML form: a broker's positions and cash."""

import html
import re
from math import isfinite, nan

from romflow.config.locations.decoding import decode
from romkernels.errors import InputError

Row = dict[str, object]

_TYPES = {"STOCK": "share", "MF": "fund", "OTHER": "", "DEBT": "bond", "OPT": "option"}


def holdings(content: bytes, name: str) -> list[Row]:
    """A row for each position and each account's cash. Transactions are not read."""
    text = decode(content, None, name)
    if not re.search(r"</OFX>", text, re.IGNORECASE):
        raise InputError(f"{name}: this OFX file is cut off. Download it again.")
    described = {
        _text(block, "UNIQUEID"): block for kind in _TYPES for block in _blocks(text, f"{kind}INFO")
    }
    statements, rows = _blocks(text, "INVSTMTRS"), list[Row]()
    for statement in statements:
        own = [
            _position(block, kind, described, _text(statement, "CURDEF"))
            for kind in _TYPES
            for block in _blocks(statement, f"POS{kind}")
        ]
        own += _cash(statement, own)
        about: Row = {"date": _date(_text(statement, "DTASOF"))}
        if len(statements) > 1:
            about["account"] = _text(statement, "ACCTID")
        rows += [about | row for row in own]
    latest = max((str(row["date"]) for row in rows), default="")
    return [row | {"date": latest} for row in rows]


def _cash(statement: str, positions: list[Row]) -> list[Row]:
    """An account's cash, less any debt on margin that its cash does not show already."""
    cash = _number(statement, "AVAILCASH")
    # A broker that sweeps cash into a fund may list it both ways.
    is_listed = any(row["price"] == 1 and row["quantity"] == cash for row in positions)
    cash = cash if isfinite(cash) and not is_listed else 0.0
    debt = _number(statement, "MARGINBALANCE")
    balance = cash + (debt if debt < 0 and debt != cash else 0.0)
    row = {"name": "Cash", "type": "cash", "quantity": balance, "local value": balance}
    return [row | {"currency": _text(statement, "CURDEF")}] if balance else []


def _position(position: str, kind: str, described: dict[str, str], currency: str) -> Row:
    code = _text(position, "UNIQUEID")
    security, sign = described.get(code, ""), -1 if _text(position, "POSTYPE") == "SHORT" else 1
    units, value = _number(position, "UNITS"), _number(position, "MKTVAL")
    own_currency = "".join(_text(block, "CURSYM") for block in _blocks(position, "CURRENCY"))
    price = _number(position, "UNITPRICE")
    # Beside an original currency, the money is already converted to the statement's.
    for block in _blocks(position, "ORIGCURRENCY"):
        if (rate := _number(block, "CURRATE")) > 0:
            own_currency, price, value = _text(block, "CURSYM"), price / rate, value / rate
    row: Row = {
        "ticker": _text(security, "TICKER"),
        "cusip": code,
        "name": _text(security, "SECNAME"),
        "type": _TYPES[kind],
        "quantity": -abs(units) if sign < 0 else units,
        "price": price,
        "local value": -abs(value) if sign < 0 else value,
        "currency": own_currency or currency,
    }
    if kind == "DEBT":
        coupon = _text(security, "COUPONRT").replace(",", ".")
        return row | {
            "coupon": coupon and f"{coupon}%",
            "maturity": _date(_text(security, "DTMAT")),
        }
    if kind == "OPT":
        # The option's own identifier comes first, and that of its underlying second.
        codes = re.findall(r"<UNIQUEID>\s*([^<\s]+)", security, re.IGNORECASE)[1:]
        underlying = (_text(described.get(each, ""), "TICKER") or each for each in codes)
        return row | {
            "type": _text(security, "OPTTYPE") or "option",
            "underlying": next(underlying, ""),
            "strike": _number(security, "STRIKEPRICE"),
            "expiry": _date(_text(security, "DTEXPIRE")),
            "multiplier": _number(security, "SHPERCTRCT"),
            "exercise": "american",
        }
    return row


def _blocks(text: str, tag: str) -> list[str]:
    """The contents of each aggregate of this name. SGML closes aggregates, but not their values."""
    parts = re.split(f"<{tag}>", text, flags=re.IGNORECASE)[1:]
    return [re.split(f"</{tag}>", part, maxsplit=1, flags=re.IGNORECASE)[0] for part in parts]


def _text(block: str, tag: str) -> str:
    found = re.search(f"<{tag}>([^<]*)", block, re.IGNORECASE)
    return html.unescape(found[1].strip()) if found else ""


def _number(block: str, tag: str) -> float:
    try:
        return float(_text(block, tag).replace(",", "."))
    except ValueError:
        return nan


def _date(stamp: str) -> str:
    return f"{stamp[:4]}-{stamp[4:6]}-{stamp[6:8]}" if stamp else ""
