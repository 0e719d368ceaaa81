"""Keep a run's inputs, so that it can be repeated when its files have changed or gone."""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from romflow.findings import Finding
from romflow.readers.holdings.reading import Holdings, positions
from romflow.readers.holdings.securities import Securities, SecurityRecord
from romflow.readers.holdings.stated import stated_table, without_prices
from romflow.readers.inputs import Inputs
from romflow.readers.market.reading import Quotes
from romflow.registration import INSTRUMENT_TYPES, load_entry_points
from romflow.store import entries
from romflow.store.accounts import account_tables, load_accounts, save_accounts
from romflow.store.connection import Session
from romflow.store.keys import label_key, row_keys
from romflow.store.runs import Run, by_portfolio, config_of, findings_table, select
from romkernels.errors import InputError
from romkernels.support.arrays import IntArray, KeyArray


def input_hash(inputs: Inputs) -> str:
    """A digest of the data as read. It is the same for any spelling of the files."""
    quotes = inputs.quotes
    content: list[object] = [
        row_keys(quotes.values).sum(axis=0).tolist(),
        sorted(quotes.kinds.items()),
    ]
    for name, holdings in inputs.holdings.items():
        content += [name, holdings.measure, _by_date(holdings.positions)[1].tolist()]
        content += _instruments(holdings)
        unpriced = holdings.stated[without_prices(holdings.stated, quotes.kinds.keys())]
        content += (
            [unpriced[["date", "position", "value", "exposure"]].to_csv(index=False)]
            if len(unpriced)
            else []
        )
    content += inputs.securities.entries
    content += sorted(inputs.expiries.items())
    for name, accounts in inputs.accounts.items():
        content += [name, *(rows.to_csv() for rows in account_tables(accounts).values())]
    return label_key(*content).tobytes().hex()


def _instruments(holdings: Holdings) -> list[tuple[str, str]]:
    """Each as the config's table that would hold it, and its terms there."""
    return [
        (terms.table, terms.model_dump_json(exclude_defaults=True))
        for terms in holdings.instruments
    ]


def save_inputs(db: Session, run: Run, inputs: Inputs) -> None:
    quotes = inputs.quotes
    prices = entries.put_panel(db, "prices", "price", quotes.values)
    entries.list_in_run(db, run.id, "prices", [({}, prices)])
    _save_holdings(db, run, inputs.holdings)
    save_accounts(db, run, inputs.accounts)
    files: list[tuple[str | None, str, str]] = [
        (None, *item) for item in (quotes.hashes | inputs.securities.hashes).items()
    ]
    for name, holdings in inputs.holdings.items():
        hashes = holdings.hashes | inputs.accounts_of(name).hashes
        files += [(name, *item) for item in hashes.items()]
    series = [(name, kind, quotes.origins[name]) for name, kind in quotes.kinds.items()]
    books = [
        (name, each.measure, each.origin, each.dated) for name, each in inputs.holdings.items()
    ]
    instruments = [
        (name, line, *row)
        for name, each in inputs.holdings.items()
        for line, row in enumerate(_instruments(each))
    ]
    expiries = [(chain, day) for chain, days in inputs.expiries.items() for day in days]
    tables = {
        "instruments": pd.DataFrame(instruments, columns=["portfolio", "line", "type", "terms"]),
        "expiries": pd.DataFrame(expiries, columns=["chain", "date"]),
        "files": pd.DataFrame(files, columns=["portfolio", "file", "sha256"], dtype=object),
        "series": pd.DataFrame(series, columns=["asset", "kind", "file"]),
        "portfolios": pd.DataFrame(books, columns=["portfolio", "measure", "file", "dated"]).astype(
            {"dated": "datetime64[us]"}
        ),
        "securities": _securities_table(inputs.securities),
        "stated": _stated_table(inputs, config_of(db, run.id).as_of),
        "validations": findings_table(inputs.findings),
    }
    run.save(db, tables)
    db.execute("UPDATE _runs SET input_hash = ? WHERE run_id = ?", [input_hash(inputs), run.id])


def _securities_table(securities: Securities) -> pd.DataFrame:
    rows = [asdict(each) | {"cells": json.dumps(each.cells)} for each in securities.entries]
    return pd.DataFrame(rows).assign(line=range(len(rows)))


def _stated_table(inputs: Inputs, as_of: date | None) -> pd.DataFrame:
    """The stated figures of the run's date, and those of any date for rows without prices."""
    until = min(inputs.quotes.values.index[-1], pd.Timestamp(as_of or date.max))
    parts = []
    for name, holdings in inputs.holdings.items():
        if len(rows := holdings.stated):
            since = rows["date"][rows["date"] <= until].max()
            # Holdings of a weekend may count for the Friday before it.
            is_current = ~((rows["date"] < since) | (rows["date"] > until + pd.Timedelta(days=3)))
            kept = rows[is_current | without_prices(rows, inputs.quotes.kinds.keys())]
            parts.append(kept.assign(portfolio=name, number=range(len(kept))))
    return pd.concat(parts) if parts else pd.DataFrame()


def _by_date(frame: pd.DataFrame) -> tuple[list[pd.DataFrame], KeyArray]:
    """An entry for each date, so a growing history of holdings is not stored again each day."""
    dates = frame["date"]
    whole = dates.nunique(dropna=False) == 1
    lines = range(len(frame)) if whole else frame.groupby("date", dropna=False).cumcount()
    frame = frame.assign(groups=frame["groups"].map(json.dumps), line=lines)
    days = [frame] if whole else [rows for _, rows in frame.groupby("date", dropna=False)]
    keys = [label_key(rows.to_numpy().tolist()) for rows in days]
    return days, np.array(keys, np.uint64).reshape(-1, 2)


def _save_holdings(db: Session, run: Run, holdings: Mapping[str, Holdings]) -> None:
    own_days, keys = zip(*(_by_date(each.positions) for each in holdings.values()), strict=True)
    days = [day for own in own_days for day in own]

    def rows_of(new: IntArray, ids: IntArray) -> pd.DataFrame:
        return pd.concat(days[i] for i in new).assign(id=ids.repeat([len(days[i]) for i in new]))

    ids = entries.split_like(entries.put(db, "holdings", np.vstack(keys), rows_of), keys)
    labels = ({"portfolio": name} for name in holdings)
    entries.list_in_run(db, run.id, "holdings", zip(labels, ids, strict=True))


def load_inputs(db: Session, run_id: str) -> Inputs:
    series = select(db, "series", run_id).set_index("asset")
    if not len(series):
        raise InputError(f"run {run_id} ended before it had read its files. Start a new run.")
    prices = select(db, "prices", run_id).pivot(index="date", columns="asset", values="price")
    files, remarks = select(db, "files", run_id), select(db, "validations", run_id, stage="read")

    def belonging(rows: pd.DataFrame, name: str | None) -> pd.DataFrame:
        own = rows["portfolio"].isna() if name is None else rows["portfolio"] == name
        return rows[own].drop(columns="portfolio").drop_duplicates()

    def provenance(name: str | None) -> dict[str, Any]:
        rows = belonging(remarks, name).astype(object)
        findings = [Finding(**row) for row in rows.where(rows.notna(), None).to_dict("records")]
        return {"hashes": dict(belonging(files, name).to_numpy()), "findings": findings}

    values = prices.reindex(columns=series.index).rename_axis(columns=None)
    quotes = Quotes(values, series["kind"].to_dict(), series["file"].to_dict(), **provenance(None))
    stored = load_holdings(db, run_id, list(select(db, "portfolios", run_id)["portfolio"]))
    holdings = {name: replace(own, **provenance(name)) for name, own in stored.items()}
    expiries = select(db, "expiries", run_id, "date").groupby("chain")["date"]
    chains = {str(chain): list(days.dt.date) for chain, days in expiries}
    config = config_of(db, run_id)
    named = {name: config.accounts_of(name) for name in holdings}
    accounts = {name: load_accounts(db, run_id, name, own) for name, own in named.items() if own}
    listed = select(db, "securities", run_id, "line").drop(columns="line").to_dict("records")
    securities = tuple(
        SecurityRecord(**row | {"cells": json.loads(row["cells"])}) for row in listed
    )
    return Inputs(quotes, holdings, chains, accounts, Securities(securities))


def load_holdings(db: Session, run_id: str, names: list[str]) -> dict[str, Holdings]:
    parts = [
        by_portfolio(select(db, view, run_id, order, portfolio=names), names)
        for view, order in (
            ("portfolios", ""),
            ("holdings", "date, line"),
            ("instruments", "line"),
            ("stated", "number"),
        )
    ]
    return {name: _as_holdings(*(part[name] for part in parts)) for name in names}


def _as_holdings(
    books: pd.DataFrame, rows: pd.DataFrame, stored: pd.DataFrame, stated: pd.DataFrame
) -> Holdings:
    book = books.iloc[0]
    frame = positions(
        rows["asset"],
        rows["size"],
        date=rows["date"].to_numpy(),
        currency=rows["currency"].to_numpy(),
        groups=[json.loads(groups) for groups in rows["groups"]],
    )
    dated = None if pd.isna(book["dated"]) else book["dated"]
    load_entry_points()
    instruments = [
        INSTRUMENT_TYPES[table].parse(json.loads(terms))
        for table, terms in zip(stored["type"], stored["terms"], strict=True)
    ]
    return Holdings(
        frame,
        book["measure"],
        book["file"],
        dated=dated,
        instruments=instruments,
        stated=stated_table(stated),
    )
