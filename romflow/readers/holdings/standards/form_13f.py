"""The information table of the SEC's Form 13F: a manager's holdings at a quarter's end."""

from xml.etree.ElementTree import Element

import pandas as pd

from romflow.readers.containers.xml import number_at, text_at
from romkernels.errors import InputError


def holdings(root: Element, name: str) -> list[dict[str, object]]:
    """A row for each security. Its rows for several managers are added up.

    An option gives only its underlying's value, so it cannot be priced.
    """
    table = pd.DataFrame(map(_entry, root.iter("infoTable")))
    if not len(table):
        raise InputError(f"{name}: it lists no holdings. Choose another file.")
    sums = {"name": "first", "quantity": "sum", "value": "sum"}
    table = table.groupby(["cusip", "type"], sort=False, as_index=False).agg(sums)
    # Filings before 2023 give thousands of dollars, so that a share seems to cost cents, and a
    # bond a thousandth of its face value.
    prices = table["value"] / table["quantity"] * table["type"].map({"bond": 30}).fillna(1)
    value = table.pop("value") * (1000 if prices.median() < 1 else 1)
    is_option = table["type"].isin(["put", "call"])
    # Under the header "market value", the rounded values would come before the quantities.
    table["fair value (USD)"] = value.mask(is_option)
    table["notional value (USD)"] = value.where(is_option)
    rows: list[dict[str, object]] = table.to_dict("records")
    return rows


def _entry(entry: Element) -> dict[str, object]:
    is_bond = text_at(entry, "shrsOrPrnAmt/sshPrnamtType") == "PRN"
    return {
        "cusip": text_at(entry, "cusip").upper(),
        "name": text_at(entry, "nameOfIssuer"),
        "type": text_at(entry, "putCall").lower() or ("bond" if is_bond else "share"),
        "quantity": number_at(entry, "shrsOrPrnAmt/sshPrnamt"),
        "value": number_at(entry, "value"),
    }
