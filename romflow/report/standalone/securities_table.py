"""A table of securities to start from, with what the holdings already say."""

import json
from typing import Any

import pandas as pd

from romflow.config.instruments import Terms, instrument_types
from romflow.readers.holdings.reading import Holdings
from romflow.readers.holdings.statements.rows import PLAIN_CASH
from romflow.readers.inputs import Inputs

_FIRST = ["id", "series", "type", "proxy"]
_DAILY_TERMS = {
    "name",
    "start",
    "end",
    "groups",
    "price",
    "dirty_price",
    "sold",
    "dated",
    "symbol",
    "fixing",
    "fixing_date",
}
_NO_SERIES = "no series has this name. Fill in series or proxy."


def starting_table(inputs: Inputs) -> pd.DataFrame:
    """A row for each security of any portfolio. Those with a gap come first, and `note` names it.

    The rows of the config's own table are kept, so that the result can take its place.
    """
    rows: dict[str, dict[str, Any]] = {}
    for holdings in inputs.holdings.values():
        for row in _rows(holdings, set(inputs.quotes.kinds)):
            rows[row["id"]] = row
    for entry in inputs.securities.entries:
        own = {key: getattr(entry, key) for key in _FIRST if getattr(entry, key)}
        note = "" if entry.proxy else rows.get(entry.id, {}).get("note", "")
        rows[entry.id] = own | dict(entry.cells) | {"note": note}
    table = pd.DataFrame(list(rows.values()), dtype=object)
    columns = [*_FIRST, *(name for name in table if name not in (*_FIRST, "note")), "note"]
    table = table.reindex(columns=columns).astype(object)
    return table.sort_values("note", key=lambda notes: notes.fillna("") == "", kind="stable")


def _rows(holdings: Holdings, series: set[str]) -> list[dict[str, Any]]:
    stated = holdings.stated.drop_duplicates(["position", "id"], keep="last")
    ids = {row.position: row.id for row in stated.itertuples() if row.id}
    rows = []
    for share in holdings.positions.drop_duplicates("asset", keep="last").itertuples():
        if share.asset in series:
            known = {"series": share.asset, "note": ""}
        elif PLAIN_CASH.fullmatch(share.asset):
            continue
        else:
            known = {"note": _NO_SERIES}
        if share.size or share.asset in ids:
            labels = {key: cell for key, cell in share.groups.items() if key not in _FIRST}
            rows.append({"id": ids.get(share.asset, share.asset)} | known | labels)
    # What has no name of its own, such as a forward or an option's symbol, says all in its row.
    named = (terms for terms in holdings.instruments if terms.name)
    rows += [{"id": ids.get(terms.label, terms.label)} | _terms(terms) for terms in named]
    daily = {*_DAILY_TERMS, *(kind.size_key for kind in instrument_types())}
    for row in stated[stated["cause"] != ""].itertuples():
        terms = {key: cell for key, cell in json.loads(row.terms).items() if key not in daily}
        kind = terms.pop("type", row.type)
        rows.append({"id": row.id or row.position, "type": kind, "note": row.cause} | terms)
    return rows


def _terms(terms: Terms) -> dict[str, Any]:
    cells = terms.model_dump(exclude_defaults=True, exclude={*_DAILY_TERMS, terms.size_key})
    for term in terms.fractions.keys() & cells.keys():
        if isinstance(cells[term], float):
            cells[term] = f"{100 * cells[term]:.10g}%"
    labels = {key: cell for key, cell in terms.groups.items() if key not in _FIRST}
    return {"type": terms.type_name, "note": ""} | cells | labels
