"""Tell from a market file's header what its columns are: wide, long, OHLCV or two-level."""

import re
from dataclasses import dataclass

from romflow.readers.dates import is_date
from romflow.readers.numbers import MISSING, is_number
from romflow.readers.sheets import Sheet
from romflow.readers.tables import ASSET_WORDS, VAGUE_ASSET_WORDS, DatedLayout
from romflow.readers.text import word
from romkernels.errors import InputError, suggest

# In order of preference.
_CLOSES = (
    *("adjclose", "adjustedclose", "closeadj", "closeadjusted", "adjusted", "adjprice"),
    *("close", "closelast", "closeprice", "closingprice", "pxlast", "last", "lastprice"),
    *("settle", "settlement", "schlusskurs", "nav", "price", "kurs"),
)
_VALUES = (*_CLOSES, "value", "obsvalue", "rate", "return", "returns", "ret", "yield")
_VOLUMES = ("volume", "adjvolume", "pxvolume", "turnover", "openinterest", "openint")
_OTHERS = (
    *("open", "high", "low", "adjopen", "adjhigh", "adjlow", "pxopen", "pxhigh", "pxlow", "vol"),
    *("dividends", "stocksplits", "capitalgains", "change", "bid", "ask", "vwap", "marketcap"),
    *_VOLUMES,
)
_FIELDS = frozenset((*_CLOSES, *_OTHERS))
_BAR = r"(?:adj(?:usted)?[ _.]?)?(?:close|open|high|low|volume)|adjusted"
_JOINED = (
    re.compile(rf"(?P<asset>.+?)[ _.:|-]+(?P<field>{_BAR})", re.IGNORECASE),
    re.compile(rf"(?P<field>{_BAR})[ _.:|-]+(?P<asset>.+)", re.IGNORECASE),
)


@dataclass(frozen=True)
class Shape:
    labels: list[str]
    series: dict[int, str]
    """The columns to read, with the series that each holds. A long file has one, unnamed."""
    asset_column: int | None = None
    field: str | None = None
    """The field that was chosen among several."""
    ignored: tuple[str, ...] = ()


def find_shape(
    sheet: Sheet, layout: DatedLayout, wanted: str | None, stem: str, among_many: bool
) -> Shape:
    labels = layout.headers[0]
    columns = [c for c in range(len(labels)) if c != layout.date_column]
    if shape := _two_level(sheet, layout, columns, wanted):
        return shape
    if not any(labels[c] for c in columns) and len(layout.headers) > 1:
        labels = layout.headers[1]
    columns = [c for c in columns if labels[c]]
    if not columns:
        raise InputError(f"{sheet.name}: the header names no series. Add a row of names.")
    cells = {c: [row[c] for row in sheet.head[layout.start :][:50]] for c in columns}
    textual = [c for c in columns if _is_text(cells[c])]
    fields = {c: labels[c] for c in columns if c not in textual}

    dates = [row[layout.date_column] for row in sheet.head[layout.start :]]
    dates = [day for day in dates if is_date(day)]
    if (key := _asset_column(labels, columns, textual, len(set(dates)) < len(dates))) is not None:
        fields.pop(key, None)
        value = _choose(fields, wanted, _VALUES, sheet.name)
        return Shape(labels, {value: ""}, key, labels[value] if len(fields) > 1 else None)

    words = [word(label) for label in fields.values()]
    known = sum(each in _FIELDS for each in words)
    is_bars = set(words) & set(_CLOSES) and known >= min(3, len(words)) and len(words) > 1
    if split := _split_joined(fields):
        return _by_asset(labels, split, wanted, sheet.name)
    if is_bars or (wanted and word(wanted) in words):
        value = _choose(fields, wanted, _CLOSES, sheet.name)
        return Shape(labels, {value: stem}, field=labels[value])
    if among_many and len(words) == 1 and words[0] in _VALUES:
        return Shape(labels, dict.fromkeys(fields, stem))
    # A column of text is read too, so that it is refused, unless its header calls it a remark.
    remarks = [
        c for c in textual if re.match(r"(note|comment|remark|source|weekday)", word(labels[c]))
    ]
    unused = [c for c in columns if c in remarks or word(labels[c]).endswith(_VOLUMES)]
    series = {c: labels[c] for c in columns if c not in unused}
    if not series:
        raise InputError(f"{sheet.name}: no column holds prices. Add one.")
    return Shape(labels, series, ignored=tuple(labels[c] for c in unused))


def _is_text(cells: list[str]) -> bool:
    present = [cell for cell in cells if cell.casefold() not in MISSING]
    return bool(present) and not any(map(is_number, present))


def _asset_column(
    labels: list[str], columns: list[int], textual: list[int], dates_repeat: bool
) -> int | None:
    by_word = {word(labels[c]): c for c in reversed(columns)}
    has_value = bool(by_word.keys() & set(_VALUES))
    for name in ASSET_WORDS:
        if name in by_word and (has_value or by_word[name] in textual or len(columns) == 2):
            return by_word[name]
    for name in VAGUE_ASSET_WORDS:
        # One currency on every row describes the prices and does not name them.
        may_name = name != "currency" or len(columns) == 2
        if (
            name in by_word
            and has_value
            and (dates_repeat or (may_name and by_word[name] in textual))
        ):
            return by_word[name]
    if len(textual) == 1 and (dates_repeat or len(columns) == 2):
        return textual[0] if has_value or len(columns) == 2 else None
    return None


def _choose(fields: dict[int, str], wanted: str | None, usual: tuple[str, ...], name: str) -> int:
    by_word = {word(label): column for column, label in reversed(fields.items())}
    for choice in [word(wanted)] if wanted else usual:
        if choice in by_word:
            return by_word[choice]
    if not wanted and len(fields) == 1 and next(iter(by_word)) not in _OTHERS:
        return next(iter(fields))
    cause = f"there is no column '{wanted}'" if wanted else "no column is clearly the price"
    raise InputError(f"{name}: {cause}. Set column. {suggest(wanted or '', fields.values())}")


def _two_level(
    sheet: Sheet, layout: DatedLayout, columns: list[int], wanted: str | None
) -> Shape | None:
    """A row of fields next to a row of tickers, as yfinance and Bloomberg write."""
    rows = [row for row in layout.headers if any(row[c] for c in columns)][:2]
    for fields, tickers in zip(rows, rows[::-1], strict=True) if len(rows) == 2 else ():
        used = [c for c in columns if fields[c]]
        words = [word(fields[c]) for c in used]
        if not set(words) & set(_CLOSES) or sum(w in _FIELDS for w in words) < 0.7 * len(words):
            continue
        # A merged cell names its ticker above the first of its columns only.
        names, current = {}, ""
        for c in used:
            names[c] = current = tickers[c] or current
        pairs = {(names[c], word(fields[c])) for c in used}
        titled = word(tickers[layout.date_column]) in (*ASSET_WORDS, "", "date", "dates")
        if all(names.values()) and len(pairs) == len(used) and titled:
            labels = [f"{names.get(c, '')} {label}".strip() for c, label in enumerate(fields)]
            return _by_asset(labels, {c: (names[c], fields[c]) for c in used}, wanted, sheet.name)
    return None


def _split_joined(fields: dict[int, str]) -> dict[int, tuple[str, str]] | None:
    """Headers such as `AAPL.Close` or `Close_AAPL`, where an asset has several of them."""
    for pattern in _JOINED:
        found = {column: pattern.fullmatch(label) for column, label in fields.items()}
        split = {c: (match["asset"], match["field"]) for c, match in found.items() if match}
        if len(split) == len(fields) > len({asset for asset, _ in split.values()}):
            return split
    return None


def _by_asset(
    labels: list[str], split: dict[int, tuple[str, str]], wanted: str | None, name: str
) -> Shape:
    fields: dict[str, dict[int, str]] = {}
    for column, (asset, label) in split.items():
        fields.setdefault(asset, {})[column] = label
    series = {_choose(own, wanted, _CLOSES, name): asset for asset, own in fields.items()}
    return Shape(labels, series, field=split[next(iter(series))][1])
