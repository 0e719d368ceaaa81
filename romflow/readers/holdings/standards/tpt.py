"""FinDatEx's Tripartite Template: a European fund's holdings, in columns that are numbered."""

import re
from math import isfinite, nan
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
_NEEDED = {"12", "14", "24"}
_NUMBERS = ("5", "18", "19", "20", "22", "24", "26", "28", "33", "38", "61", "90", "91")
_TEXTS = ("1", "3", "4", "6", "12", "14", "17", "21", "32", "39", "46", "60", "68")
# By the last two characters of the CIC, or else by the first of those.
_TYPES = {
    **{"1": "bond", "2": "bond", "22": "convertible bond", "3": "share", "4": "fund"},
    **{"5": "structured note", "6": "asset backed", "7": "cash", "8": "loan", "L": "cash"},
    **{"9": "illiquid asset", "0": "illiquid asset", "A": "future", "B": "call", "C": "put"},
    **{"B3": "currency option", "C3": "currency option", "B6": "swaption", "C6": "swaption"},
    **{"D": "term rate swap", "D2": "cross currency swap", "D3": "cross currency swap"},
    **{"D4": "total return swap", "E": "derivative", "E2": "forward", "F": "credit default swap"},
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
    cells = cells[texts(cells[columns["12"]]) + texts(cells[columns["14"]]) != ""]
    numeric = [columns[field] for field in _NUMBERS if field in columns]
    style = Style(portfolio.decimal or decide_decimal(cells[numeric], sheet.delimiter, sheet.name))
    table = pd.DataFrame(dict.fromkeys(_NUMBERS, nan) | dict.fromkeys(_TEXTS, ""), cells.index)
    for field, column in columns.items():
        if field in _NUMBERS:
            table[field] = read_numbers(cells[column], style, sheet.name, labels[column]).values
        elif field in _TEXTS:
            table[field] = texts(cells[column])
    records = _one_fund(table, sheet.name, portfolio).to_dict("records")
    rows = [_row(each) for each in records]
    if records and isfinite(net_assets := records[0]["5"]):
        rows.append(
            {"name": "Net assets", f"market value ({records[0]['4'] or 'base'})": net_assets}
        )
    return rows, sheet.first_line + place


def _fields(labels: list[str]) -> dict[str, int]:
    """The column of each field, by the number that starts its header."""
    return {found[1]: c for c, label in enumerate(labels) if (found := _FIELD.match(label))}


def _one_fund(table: pd.DataFrame, name: str, portfolio: Portfolio) -> pd.DataFrame:
    """A file may list several funds or share classes, of which `table` picks one."""
    titles = (table["1"] + " " + table["3"]).str.strip()
    if len(funds := list(titles.unique())) < 2:
        return table
    if not portfolio.table:
        raise InputError(f"{name}: it lists {numbered(funds)}. Set portfolio.table to one of them.")
    return table[titles == funds[choose_table(funds, portfolio.table, name, "portfolio.table")]]


def _row(field: dict[str, Any]) -> Row:
    category, currency = field["12"][2:4].upper(), field["4"] or "base"
    kind = _TYPES.get(category) or _TYPES.get(category[:1], "")
    quantity, local = first_known(field["18"], field["19"]), field["22"]
    row: Row = {
        "date": field["6"],
        "identifier": field["14"],
        "name": field["17"],
        "issuer name": field["46"],
        "type": "inflation linked" if field["32"].lower().startswith("inflation") else kind,
        "quantity": quantity,
        "currency": field["21"],
        "fx rate": field["24"] / first_known(local),
        f"market value ({currency})": field["24"],
        "weight": field["26"],
    }
    if kind in ("cash", "forward"):
        # Field 19 of a forward's leg may be in either currency, and its value in its own is sure.
        return row | {"quantity": local, "maturity": field["39"] if kind == "forward" else ""}
    if category[:1].isalpha():
        row |= {f"notional value ({currency})": field["28"], "multiplier": field["20"]}
        if kind in ("call", "put"):
            row |= {"strike": field["61"], "expiry": field["39"]}
        return row | {"underlying": field["68"] if kind in ("call", "put", "future") else ""}
    if not field["39"] or not isfinite(field["19"]):
        return row | {"price": local / quantity}
    return row | {
        "quantity": field["19"],
        "dirty price": 100 * local / first_known(field["19"]),
        "maturity": field["39"],
        "coupon": f"{field['33']:.6f}%" if isfinite(field["33"]) else "",
        "coupon type": field["32"],
        "frequency": first_known(field["38"]),
        "duration": field["90"],
    }
