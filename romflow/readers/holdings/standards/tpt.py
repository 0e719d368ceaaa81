"""FinDatEx's Tripartite Template: a European fund's holdings, in columns that are numbered."""

import re
from math import isfinite, isnan, nan
from typing import Any

import pandas as pd

from romflow.config.portfolio import Portfolio
from romflow.config.rows import first_known
from romflow.readers.containers.sheets import Sheet
from romflow.readers.numbers import Style, decide_decimal, read_numbers
from romflow.readers.tables import choose_table, numbered
from romflow.readers.text import texts
from romkernels.errors import InputError

Row = dict[str, object]

_FIELD = re.compile(r"(\d{1,4}[a-z]?)[_ ]")
_NEEDED = {"cic", "id", "value"}
_LARGEST_GAIN = 0.3
# By credit quality step.
_RATINGS = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")
# The fields that are read, by their numbers in the standard.
_NUMBERS = {
    **{"5": "net_assets", "18": "quantity", "19": "nominal", "20": "contract_size"},
    **{"22": "local_value", "24": "value", "26": "weight"},
    **{"27": "local_exposure", "28": "exposure"},
    **{"33": "coupon", "38": "frequency", "61": "strike", "90": "duration"},
    **{"37": "margin", "45": "call_price", "59": "credit_step"},
    **{"91": "duration_to_call", "92": "spread_duration"},
}
_TEXTS = {
    **{"1": "fund_id", "3": "fund_name", "4": "fund_currency", "6": "date"},
    **{"12": "cic", "14": "id", "16": "group", "17": "name", "21": "currency"},
    **{"32": "rate_type", "39": "maturity", "46": "issuer", "68": "underlying"},
    **{
        "34": "index_code",
        "35": "index",
        "36": "index_name",
        "42": "embedded_option",
        "43": "call_date",
    },
    **{"63": "effective", "70": "underlying_name", "71": "underlying_currency"},
}
# By the last two characters of the CIC, or else by the first of those.
_TYPES = {
    **{"1": "bond", "2": "bond", "22": "convertible bond", "3": "share", "4": "fund"},
    **{"5": "structured note", "6": "asset backed", "7": "cash", "8": "loan", "L": "cash"},
    **{"9": "illiquid asset", "0": "illiquid asset", "A": "future", "B": "call", "C": "put"},
    **{"B3": "currency option", "C3": "currency option", "B6": "swaption", "C6": "swaption"},
    **{"D": "swap", "D2": "cross currency swap", "D3": "cross currency swap"},
    **{"D4": "total return swap", "E": "derivative", "E2": "forward", "F": "derivative"},
    **{"F1": "credit default swap", "F3": "total return swap", "D5": "total return swap"},
}


def holdings(sheet: Sheet, portfolio: Portfolio) -> tuple[list[Row], int] | None:
    """The rows, ending with the net assets, and the header's line. None if the sheet is no TPT."""
    place = next(
        (n for n, row in enumerate(sheet.head[:10]) if _fields(row).keys() >= _NEEDED), None
    )
    if place is None:
        return None
    labels, columns = sheet.head[place], _fields(sheet.head[place])
    cells = sheet.cells().iloc[place + 1 :]
    cells = cells[texts(cells[columns["cic"]]) + texts(cells[columns["id"]]) != ""]
    numeric = [columns[field] for field in _NUMBERS.values() if field in columns]
    style = Style(portfolio.decimal or decide_decimal(cells[numeric], sheet.delimiter, sheet.name))
    table = pd.DataFrame(
        dict.fromkeys(_NUMBERS.values(), nan) | dict.fromkeys(_TEXTS.values(), ""), cells.index
    )
    for field, column in columns.items():
        if field in _NUMBERS.values():
            table[field] = read_numbers(cells[column], style, sheet.name, labels[column]).values
        else:
            table[field] = texts(cells[column])
    records = _one_fund(table, sheet.name, portfolio).to_dict("records")
    rows = [_row(each) for each in _with_legs_joined(records)]
    if records and isfinite(net_assets := records[0]["net_assets"]):
        rows.append(
            {
                "name": "Net assets",
                f"market value ({records[0]['fund_currency'] or 'base'})": net_assets,
            }
        )
    return rows, sheet.first_line + place


def _fields(labels: list[str]) -> dict[str, int]:
    """The column of each field, by the number that starts its header."""
    names = _NUMBERS | _TEXTS
    numbers = (found[1] if (found := _FIELD.match(label)) else "" for label in labels)
    return {names[number]: column for column, number in enumerate(numbers) if number in names}


def _one_fund(table: pd.DataFrame, name: str, portfolio: Portfolio) -> pd.DataFrame:
    """A file may list several funds or share classes, of which `table` picks one."""
    titles = (table["fund_id"] + " " + table["fund_name"]).str.strip()
    if len(funds := list(titles.unique())) < 2:
        return table
    if not portfolio.table:
        raise InputError(f"{name}: it lists {numbered(funds)}. Set portfolio.table to one of them.")
    return table[titles == funds[choose_table(funds, portfolio.table, name, "portfolio.table")]]


def _kind(field: dict[str, Any]) -> str:
    category = field["cic"][2:4].upper()
    return _TYPES.get(category) or _TYPES.get(category[:1], "")


def _is_fixed(field: dict[str, Any]) -> bool:
    return str(field["rate_type"]).lower().startswith("fix")


def _with_legs_joined(records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Join the two legs of a swap into its fixed leg, with the value of both."""
    groups: dict[object, list[dict[str, Any]]] = {}
    for place, field in enumerate(records):
        is_a_leg = _kind(field) in ("swap", "credit default swap")
        groups.setdefault(
            (field["group"] or field["id"], field["date"]) if is_a_leg else place, []
        ).append(field)
    joined = []
    for legs in groups.values():
        fixed, others = (
            [leg for leg in legs if _is_fixed(leg)],
            [leg for leg in legs if not _is_fixed(leg)],
        )
        if len(fixed) == len(others) == 1 and fixed[0]["currency"] == others[0]["currency"]:
            sums = {
                key: fixed[0][key] + others[0][key] for key in ("value", "local_value", "weight")
            }
            joined.append(
                fixed[0] | sums | {"other_leg": others[0], "leg_value": fixed[0]["local_value"]}
            )
        else:
            joined += legs
    return joined


def _swap(field: dict[str, Any], kind: str) -> Row:
    """A fixed leg that is received has a positive nominal, and protection that is sold a positive
    exposure."""
    nominal = first_known(field["nominal"], field["quantity"])
    row: Row = {"quantity": abs(nominal), "maturity": field["maturity"]}
    row["fixed rate"] = _percent(field["coupon"])
    if kind == "credit default swap":
        side = "sell" if first_known(field["exposure"], nominal) > 0 else "buy"
        return row | {"pay receive": side, "description": field["underlying_name"]}
    if not (other := field.get("other_leg")) or not _is_fixed(field):
        return {}
    if other["rate_type"].lower().startswith("inflation"):
        return {"type": "inflation swap"}
    # A leg's value has its sign, unless the file gives only the swap's gain.
    is_whole_leg = abs(field["leg_value"]) > _LARGEST_GAIN * abs(nominal)
    return row | {
        "pay receive": "receive"
        if (field["leg_value"] if is_whole_leg else nominal) > 0
        else "pay",
        "frequency": first_known(field["frequency"]),
        "floating index": " ".join(
            other[key] for key in ("index_code", "index", "index_name")
        ).strip(),
        "effective date": field["effective"] or other["effective"],
        "floating frequency": first_known(other["frequency"]),
        "floating spread": _percent(other["margin"]),
    }


def _percent(number: float) -> str:
    return f"{number:.6f}%" if isfinite(number) else ""


def _row(field: dict[str, Any]) -> Row:
    category, currency = field["cic"][2:4].upper(), field["fund_currency"] or "base"
    kind = _kind(field)
    quantity, local = first_known(field["quantity"], field["nominal"]), field["local_value"]
    row: Row = {
        "date": field["date"],
        "identifier": field["id"],
        "name": field["name"],
        "issuer name": field["issuer"],
        "type": kind,
        "quantity": quantity,
        "currency": field["currency"],
        "fx rate": field["value"] / first_known(local),
        f"market value ({currency})": field["value"],
        "weight": field["weight"],
    }
    amount = field["local_exposure"]
    if isnan(amount) and field["currency"] != field["fund_currency"] and not field["group"]:
        amount = quantity
    if kind == "forward" and abs(local) < _LARGEST_GAIN * abs(amount):
        return row | _whole_forward(field, amount)
    if kind in ("cash", "forward"):
        # A leg's nominal may be in either currency, so its local value is used.
        return row | {"quantity": local, "maturity": field["maturity"] if kind == "forward" else ""}
    if category[:1].isalpha():
        row |= {
            f"notional value ({currency})": field["exposure"],
            "multiplier": field["contract_size"],
        }
        if kind in ("swap", "credit default swap"):
            return row | {"multiplier": nan} | _swap(field, kind)
        if kind in ("call", "put"):
            row |= {"strike": field["strike"], "expiry": field["maturity"]}
        if kind == "future":
            row |= {"description": field["underlying_name"], "delivery date": field["maturity"]}
        has_underlying = kind in ("call", "put", "future", "total return swap")
        return row | {"underlying": field["underlying"] if has_underlying else ""}
    if kind in ("bond", "asset backed", "loan"):
        row |= _risk_of_debt(field, category)
    is_perpetual = not field["maturity"] or "9999" in field["maturity"]
    if is_perpetual or not isfinite(field["nominal"]):
        return row | {"price": local / quantity}
    return row | {
        "quantity": field["nominal"],
        "dirty price": 100 * local / first_known(field["nominal"]),
        "maturity": field["maturity"],
        "coupon": _percent(field["coupon"]),
        "coupon type": field["rate_type"],
        "frequency": first_known(field["frequency"]),
    }


def _risk_of_debt(field: dict[str, Any], category: str) -> Row:
    """Its durations, its credit, its call and its link to inflation."""
    step = field["credit_step"]
    row: Row = {
        "duration": first_known(field["duration_to_call"], field["duration"]),
        "spread duration": field["spread_duration"],
        "rating": _RATINGS[int(step)] if 0 <= step < len(_RATINGS) else "",
        "credit": "corporate" if category.startswith("2") else "",
    }
    if field["rate_type"].lower().startswith("inflation"):
        return row | {"type": "inflation linked"}
    if "put" in field["embedded_option"].lower():
        row["put date"] = field["call_date"]
    if field["embedded_option"].lower().startswith("cal") and field["call_date"]:
        price = field["call_price"]
        # Some files give the price as a fraction of par.
        row |= {
            "call date": field["call_date"],
            "call price": first_known(price * (100 if price < 2 else 1)),
        }
    return row


def _whole_forward(field: dict[str, Any], amount: float) -> Row:
    """A forward on one row, whose value is its gain. `amount` is what it buys of its currency."""
    others = (field["underlying_currency"], field["fund_currency"])
    sold = next((code for code in others if code not in ("", field["currency"])), "")
    sides = {"buy": field["currency"], "sell": sold} if sold else {}
    return sides | {"quantity": amount, "maturity": field["maturity"]}
