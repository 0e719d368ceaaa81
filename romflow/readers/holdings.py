"""Read what a portfolio holds."""

from collections.abc import Collection
from dataclasses import dataclass, field
from hashlib import sha256

import numpy as np
import pandas as pd

from romflow.config.places import public_name
from romflow.config.portfolio import Measure, Portfolio
from romflow.findings import Finding, counted, listed
from romflow.readers.dates import is_date, read_dates
from romflow.readers.documents import Document, find_documents
from romflow.readers.feeds import Feed
from romflow.readers.numbers import is_number
from romflow.readers.sheets import Sheet
from romflow.readers.tables import (
    ASSET_WORDS,
    DATE_WORDS,
    VAGUE_ASSET_WORDS,
    Table,
    choose_sheet,
    is_summary,
    locate_dated,
    read_table,
)
from romflow.readers.text import tidy, word
from romkernels.errors import InputError

# In order of preference: money needs no price, multiplier or total to be understood.
_MEASURES: dict[Measure, tuple[str, ...]] = {
    "amount": ("amount", "amounts", "marketvalue", "mv", "value", "exposure", "notional", "betrag"),
    "quantity": ("quantity", "quantities", "qty", "shares", "units", "anzahl", "stück"),
    "weight": ("weight", "weights", "weighting", "w", "wt", "allocation", "percent", "gewicht"),
}
_SIDES = {"long": 1, "buy": 1, "l": 1, "b": 1, "short": -1, "sell": -1, "s": -1}
_PLAINLY_WEIGHTS = 4
_WANTED = "a column of assets and a column of weights, amounts or quantities"


@dataclass(frozen=True)
class Holdings:
    """Positions as read, with `date` (missing if they never change), `asset`, `size`, `currency`
    and `groups`, a dictionary of labels. No rows means equal weights."""

    positions: pd.DataFrame
    measure: Measure = "weight"
    origin: str = "the config"
    hashes: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    dated: pd.Timestamp | None = None
    """The file's only date. Holdings with one date count as never changing."""


@dataclass(frozen=True)
class _Layout:
    start: int
    labels: list[str]
    asset_column: int | None
    """Nothing where the header names the assets."""


def positions(assets: Collection[str], sizes: Collection[float], **columns: object) -> pd.DataFrame:
    frame = pd.DataFrame(
        {"asset": pd.array(list(assets), object), "size": np.array(list(sizes), float)}
    )
    defaults = {"date": pd.NaT, "currency": "", "groups": [{} for _ in assets]}
    frame = frame.assign(**defaults | columns).astype({"date": "datetime64[us]"})
    return frame[["date", "asset", "size", "currency", "groups"]]


def read_holdings(
    portfolio: Portfolio, series: Collection[str], feed: Feed | None = None
) -> Holdings:
    """`series` are the market data's names, which settle the spelling of the assets."""
    spellings = pd.Series(list(series), [name.casefold() for name in series], dtype=object)
    spellings = spellings[~spellings.index.duplicated(keep=False)].to_dict()
    holdings = _from_file(portfolio, spellings, feed) if portfolio.file else _from_config(portfolio)
    assets = holdings.positions["asset"]
    holdings.positions["asset"] = [spellings.get(tidy(name).casefold(), name) for name in assets]
    return holdings


def _from_config(portfolio: Portfolio) -> Holdings:
    forms: dict[Measure, dict[str, float]] = {
        "amount": portfolio.amounts,
        "quantity": portfolio.quantities,
    }
    measure: Measure = next((name for name, sizes in forms.items() if sizes), "weight")
    sizes = forms.get(measure, portfolio.weights)
    if not sizes and portfolio.instruments:
        # No rows would mean equal weights.
        measure, sizes = "amount", {"cash": 0.0}
    return Holdings(positions(sizes.keys(), sizes.values()), measure)


def one_document(source: str, feed: Feed | None = None) -> Document:
    documents = find_documents(source, feed)
    document = next(documents)
    if next(documents, None):
        raise InputError(f"{public_name(source)}: holds several files. Name one of them.")
    return document


def _from_file(portfolio: Portfolio, known: Collection[str], feed: Feed | None) -> Holdings:
    document = one_document(str(portfolio.file), feed)
    sheet, layout = choose_sheet(document, portfolio, lambda s: _locate(s, known), _WANTED)
    read = _across if layout.asset_column is None else _down
    frame, measure, percent, table = read(sheet, layout, portfolio, known)
    if percent and measure != "weight":
        raise InputError(f"{table.name}: the {measure} column holds percentages. Set measure.")
    totals = frame.groupby("date", dropna=False)["size"].sum()
    if measure == "weight" and not percent and np.allclose(totals, 100, atol=1):
        percent = True
        message = f"{table.name}: the weights sum to 100, and were read as percent."
        table.findings.append(Finding("read", "percent-weights", "warning", message))
    if percent:
        frame["size"] /= 100
    elif not portfolio.measure and (layout.asset_column is None or "?" in layout.labels):
        gross = frame["size"].abs().groupby(frame["date"], dropna=False).sum().max()
        if gross > _PLAINLY_WEIGHTS:
            raise InputError(
                f"{table.name}: no header says what its numbers are, and they are no weights. "
                "Set portfolio.measure to 'weight', 'amount' or 'quantity'."
            )
    dated = None
    if frame["date"].nunique() == 1:
        dated = frame["date"].max()
        frame["date"] = pd.Series(pd.NaT, frame.index, "datetime64[us]")
    if len(twice := frame[frame.astype({"groups": str}).duplicated(["date", "asset", "groups"])]):
        message = f"{table.name}: added up the rows that repeat {listed(twice['asset'].unique())}."
        table.findings.append(Finding("read", "repeated-assets", "warning", message, len(twice)))
    hashes = {document.name: sha256(document.content).hexdigest()}
    return Holdings(
        frame.reset_index(drop=True), measure, table.name, hashes, table.findings, dated
    )


def _locate(sheet: Sheet, known: Collection[str]) -> _Layout | None:
    rows = [(i, row) for i, row in enumerate(sheet.head) if any(row)]
    measures = {name for names in _MEASURES.values() for name in names}
    for at, (i, row) in enumerate(rows):
        below = [cells for _, cells in rows[at + 1 :]]
        words = [word(cell) for cell in row]
        hits = [sum(cells[c].casefold() in known for cells in below) for c in range(len(row))]
        named = [words.index(w) for w in (*ASSET_WORDS, *VAGUE_ASSET_WORDS) if w in words]
        own = [c for c, cell in enumerate(row) if cell.casefold() in known]
        numbered = any(is_number(cell) for c, cell in enumerate(row) if c not in own)
        if own and numbered and sum(map(bool, row)) == 2:
            return _Layout(
                i, ["asset" if c == own[0] else cell and "?" for c, cell in enumerate(row)], own[0]
            )
        if not below or numbered or not any(is_number(c) for cells in below[:3] for c in cells):
            continue
        if own and not named and all(c == "" or is_number(c) or is_date(c) for c in below[0]):
            return _Layout(i + 1, row, None)
        leads = any(c.casefold() in known for c in below[0]) and any(map(is_number, below[0]))
        if (measures & set(words) and (sum(map(bool, row)) > 1 or leads)) or (
            sum(map(bool, row)) > 1 and (named or leads)
        ):
            text = [c for c, cell in enumerate(below[0]) if cell and not is_number(cell)]
            best = max([*named, *text, *range(len(row))], key=hits.__getitem__)
            return _Layout(
                i + 1, [cell or "asset" * (c == best) for c, cell in enumerate(row)], best
            )
    return None


def _down(
    sheet: Sheet, layout: _Layout, portfolio: Portfolio, known: Collection[str]
) -> tuple[pd.DataFrame, Measure, bool, Table]:
    """A row for each position."""
    labels, key = layout.labels, layout.asset_column
    assert key is not None
    others = {
        word(label): c for c, label in reversed(list(enumerate(labels))) if label and c != key
    }
    first = next(row for row in sheet.head[layout.start :] if any(map(is_number, row)))
    numeric = [c for c in others.values() if is_number(first[c])]
    column, measure = _size_column(others, numeric, portfolio.measure, labels, sheet.name)
    text = {c for c, label in enumerate(labels) if label and c != column}
    table = read_table(
        sheet, layout.start, labels, text, portfolio, key, lambda cell: cell.casefold() in known
    )
    assets, sizes = table.texts(key), table.numbers(column)
    # The word Total stands in the assets' column, or in the first one.
    first_cells = assets.where(assets != "", table.texts(min(text)))
    totals = np.array([a.casefold() not in known and is_summary(a) for a in first_cells], np.bool_)
    for line in assets.index[~totals & ((assets == "") | np.isnan(sizes.values))]:
        cause = f"'{assets[line]}' has no {measure}" if assets[line] else "the asset is not named"
        raise InputError(f"{table.name}, line {line}: {cause}. Fill it in, or remove the row.")
    if totals.any():
        message = f"{table.name}: passed over {counted(int(totals.sum()), 'row')} of totals."
        table.findings.append(Finding("read", "skipped-rows", "note", message, int(totals.sum())))

    def take(*names: str) -> pd.Series | None:
        found = next((others.pop(name) for name in names if name in others), None)
        return None if found is None else table.texts(found)[~totals]

    extra: dict[str, object] = {}
    size = sizes.values[~totals]
    if (dates := take(*sorted(DATE_WORDS - {"tradedate"}))) is not None:
        extra["date"] = read_dates(dates, portfolio, table.name).to_numpy()
    if (currency := take("currency", "ccy", "curr", "währung")) is not None:
        extra["currency"] = currency.to_numpy()
    elif len(sizes.signs) > 1:
        raise InputError(
            f"{table.name}: the amounts are in {listed(sorted(sizes.signs))}. "
            "Add a currency column."
        )
    if (sides := take("side", "direction", "longshort", "ls", "buysell")) is not None:
        size = _signed(size, sides, table.name)
    for name, c in list(others.items()):
        cells = table.texts(c)[~totals].str.casefold()
        if name in ("position", "type") and cells.isin(["long", "short"]).all():
            size = _signed(size, cells, table.name)
    groups = {
        labels[c].casefold(): table.texts(c)[~totals].tolist()
        for name, c in sorted(others.items())
        if c != column and c not in numeric and name not in (*ASSET_WORDS, "name", "description")
    }
    if groups:
        extra["groups"] = [
            dict(zip(groups, row, strict=True)) for row in zip(*groups.values(), strict=True)
        ]
    percent = sizes.percent or "%" in labels[column] or "percent" in labels[column].casefold()
    if percent and not sizes.percent and sheet.delimiter is None and np.abs(size).sum() < 5:
        percent = False  # A workbook stores a cell that shows 25% as 0.25.
    return positions(assets[~totals], size, **extra), measure, percent, table


def _size_column(
    columns: dict[str, int], numeric: list[int], given: Measure | None, labels: list[str], name: str
) -> tuple[int, Measure]:
    for measure in [given] if given else _MEASURES:
        for header in _MEASURES[measure]:
            for found, column in columns.items():
                # Allows a currency or a unit after the word, as in "Amount USD".
                if found == header or word(labels[column].replace("_", " ").split()[0]) == header:
                    return column, measure
    if len(numeric) == 1 and (given or labels[numeric[0]] == "?" or "%" in labels[numeric[0]]):
        return numeric[0], given or "weight"
    raise InputError(
        f"{name}: no column is clearly the size of the position. Call it weight, amount or "
        "quantity, or set portfolio.measure if there is only one."
    )


def _signed(sizes: np.ndarray, sides: pd.Series, name: str) -> np.ndarray:
    signs = sides.str.casefold().map(_SIDES)
    for line in sides.index[signs.isna() | ((signs > 0) & (sizes < 0))]:
        raise InputError(
            f"{name}, line {line}: the side '{sides[line]}' is unknown or contradicts the sign. "
            "Write long or short."
        )
    return np.abs(sizes) * signs.to_numpy(dtype=np.float64)


def _across(
    sheet: Sheet, layout: _Layout, portfolio: Portfolio, known: Collection[str]
) -> tuple[pd.DataFrame, Measure, bool, Table]:
    """A column for each asset, and one row or a row for each date."""
    dated = locate_dated(sheet)
    key = dated.date_column if dated else 0
    is_row = is_date if dated else is_number
    table = read_table(
        sheet, layout.start, layout.labels, [key] if dated else [], portfolio, key, is_row
    )
    if not dated and len(table.rows) > 1:
        raise InputError(f"{table.name}: several rows of holdings need a date column. Add one.")
    dates = (
        read_dates(table.rows[key], portfolio, table.name) if dated else pd.DatetimeIndex([pd.NaT])
    )
    columns = [c for c, label in enumerate(table.labels) if label and (not dated or c != key)]
    sizes = [table.numbers(column) for column in columns]
    frame = positions(
        np.tile([table.labels[c] for c in columns], len(dates)).tolist(),
        np.nan_to_num(np.column_stack([numbers.values for numbers in sizes])).ravel(),
        date=dates.repeat(len(columns)).to_numpy(),
    )
    return frame, portfolio.measure or "weight", any(numbers.percent for numbers in sizes), table
