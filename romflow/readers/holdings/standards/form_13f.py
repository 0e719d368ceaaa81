"""The information table of the SEC's Form 13F: a manager's holdings at a quarter's end."""

from xml.etree.ElementTree import Element

import pandas as pd

from romflow.readers.containers.xml import number_at, text_at


def holdings(root: Element) -> list[dict[str, object]]:
    """A row for each security. Its rows for several managers are added up.

    An option gives only its underlying's value, so it cannot be priced.
    """
    table = pd.DataFrame(map(_entry, root.iter("infoTable")))
    if not len(table):
        return []
    sums = {"name": "first", "quantity": "sum", "value": "sum"}
    table = table.groupby(["cusip", "type"], sort=False, as_index=False).agg(sums)
    # Filings before 2023 give thousands of dollars, so that a share seems to cost cents.
    shares = table[table["type"] != "bond"]
    value = table.pop("value") * (
        1000 if (shares["value"] / shares["quantity"]).median() < 1 else 1
    )
    is_option = table["type"].isin(["put", "call"])
    table["market value (USD)"], table["notional value (USD)"] = (
        value.mask(is_option),
        value.where(is_option),
    )
    # The values are rounded, and of the quarter's end. The quantities are what is held.
    table = table.rename(columns={"market value (USD)": "fair value (USD)"})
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
