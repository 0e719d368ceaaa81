"""Open a document as grids of cells, whatever its format."""

import csv
import io
import re
import tempfile
import warnings
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

import pandas as pd

from romflow import limits
from romflow.config.formats import FileFormat
from romflow.config.locations.decoding import decode, guess_code_page, is_legacy
from romflow.readers.containers.documents import Document
from romflow.readers.numbers import MISSING
from romflow.readers.text import tidy
from romflow.readers.vocabulary import count_known
from romkernels.errors import InputError, suggest

_HEAD_ROWS = 200
_HEAD_CELLS = 20_000
_LARGE = 2**23
_WIDE = 100
_QUOTED = re.compile(r'"[^"]*"')


@dataclass(frozen=True)
class Sheet:
    name: str
    head: list[list[str]]
    """The first rows as text, all of one width."""
    body: Callable[[int, Collection[int], str | None], pd.DataFrame]
    """Rows from a start on, indexed by line number, given the text columns and the decimal mark.

    A column comes as floats only if all of it is plain numbers. Without a mark, text stays text.
    """
    delimiter: str | None = None
    code_page: str | None = None
    """The code page, if it had to be guessed."""
    first_line: int = 1
    title: str = ""
    """Its name in a workbook."""

    def cells(self) -> pd.DataFrame:
        """Every row as it is written, indexed by line number."""
        return self.body(0, range(len(self.head[0])), None)

    def part(self, cells: pd.DataFrame) -> "Sheet":
        """Some of `cells` as a sheet of their own, with the line and column numbers they had."""
        head = _padded(cells[:_HEAD_ROWS].to_numpy(dtype=object).tolist(), self.name)
        return replace(self, head=head, body=partial(_rows_from, cells), first_line=cells.index[0])


def open_sheets(document: Document, form: FileFormat) -> list[Sheet]:
    content, name = document.content, document.name
    if document.frame is not None:
        return [sheet_of_frame(name, document.frame)]
    if document.database:
        return [sheet_of_frame(name, _query(str(document.database), form.table, name))]
    if content.startswith(b"PAR1"):
        return [sheet_of_frame(name, _query_parquet(content, name))]
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(name, content, form.sheet)
    if content.isascii() and not form.encoding and b"\0" not in content:
        return [_delimited(name, content, form.delimiter)]
    guess = None
    if not form.encoding and is_legacy(content):
        guess = guess_code_page(content, count_known)
    encoding = form.encoding or (None if guess == "cp1252" else guess)
    sheet = _delimited(name, decode(content, encoding, name).encode(), form.delimiter)
    return [replace(sheet, code_page=guess)]


def _padded(rows: list[list[str]], name: str, width: int = 0) -> list[list[str]]:
    width = max([width, *map(len, rows)])
    limits.refuse_past(6 * limits.SERIES, width, "columns", name)
    return [[tidy(cell) for cell in row] + [""] * (width - len(row)) for row in rows]


def _delimited(name: str, content: bytes, delimiter: str | None) -> Sheet:
    if re.match(rb"\s*<(!doctype|html|\?xml)", content[:200], re.IGNORECASE):
        raise InputError(f"{name}: this is a web page or XML, not a table. Get the CSV file.")
    length = content.count(b"\n")
    limits.refuse_past(limits.ROWS, length, "rows", name)

    def lines(part: bytes) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(part), "utf-8", "replace", newline="")

    separator = delimiter or _find_delimiter([line[:2000] for line in islice(lines(content), 200)])

    def split(part: bytes) -> list[list[str]]:
        rows: list[list[str]] = []
        source = map(str.strip, lines(part)) if separator == " " else lines(part)
        for row in csv.reader(source, delimiter=separator, skipinitialspace=True):
            rows.append(row)
            if len(rows) == _HEAD_ROWS or (len(rows) > 20 and len(rows) * len(row) > _HEAD_CELLS):
                break
        return rows

    try:
        first = split(content)
        # A footer may have more cells than the table.
        footer = split(b"\n".join(content[-4000:].splitlines()[1:][-50:]))
    except csv.Error as error:
        raise InputError(f"{name}: not a table ({error}). Check its quotes.") from None
    head = _padded(first, name, max(map(len, footer), default=0))
    width = len(head[0]) if head else 0
    limits.refuse_past(limits.CELLS, width * length, "cells", name)
    return Sheet(name, head, partial(_parse, name, content, separator, width), separator)


def _find_delimiter(lines: list[str]) -> str:
    """Commas also stand in numbers and names, so any other separator that most lines have wins."""
    if lines and (declared := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)):
        return declared[1]
    bare = [_QUOTED.sub("x", line).strip() for line in lines if line.strip()]
    counts = {mark: sum(mark in line for line in bare) for mark in ";\t|,"}
    most = max(counts.values())
    if most < len(bare) / 4 and sum(" " in line for line in bare) > 0.8 * len(bare):
        return " "
    return next(mark for mark, count in counts.items() if count >= 0.6 * most) if most else ","


def _parse(
    name: str,
    content: bytes,
    separator: str,
    width: int,
    start: int,
    text: Collection[int],
    decimal: str | None,
) -> pd.DataFrame:
    text = set(text) if decimal and decimal != separator else set(range(width))
    spellings = sorted({form for mark in MISSING for form in (mark, mark.upper(), mark.title())})
    typing: dict[str, object] = {
        "dtype": dict.fromkeys(text, object),
        "na_values": {column: spellings for column in range(width) if column not in text},
    }
    if width > _WIDE:
        # A list for each column is slow. A leading space keeps the ticker NA from being missing.
        typing = {"converters": dict.fromkeys(text, " ".__add__), "na_values": spellings}
    read = partial(
        pd.read_csv,
        sep=r"\s+" if separator == " " else separator,
        header=None,
        names=range(width),
        skiprows=start,
        skip_blank_lines=False,
        skipinitialspace=True,
        decimal=decimal or ".",
        keep_default_na=False,
        na_filter=len(text) < width,
        **typing,
    )
    try:
        frame = _in_pieces(content, read, text) if len(content) > _LARGE else None
        if frame is None:
            frame = read(io.BytesIO(content), low_memory=False)
    except pd.errors.ParserError as error:
        line = re.search(r"(?:line|row) (\d+)", str(error))
        cause = "a quote is never closed" if "EOF" in str(error) else "more cells than the header"
        place = f"{name}, line {line[1]}" if line else name
        raise InputError(f"{place}: {cause}. Check its quotes and delimiters.") from None
    if len(text) < width <= _WIDE and len(content) > _LARGE:
        # Dates and tickers repeat, and are looked at several times.
        for column in text:
            codes, cells = pd.factorize(frame[column].to_numpy())
            frame[column] = pd.Categorical.from_codes(codes, pd.Index(cells, dtype=object))
    frame.index = pd.RangeIndex(start + 1, start + 1 + len(frame))
    return frame


def _in_pieces(
    content: bytes, read: Callable[[Path], pd.DataFrame], text: Collection[int]
) -> pd.DataFrame | None:
    """pandas shares a file on disk among the cores, but then types each piece by itself.

    So the result stands only if every column of numbers came as numbers.
    """
    with (
        suppress(OSError, pd.errors.ParserError),
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning),
    ):
        (path := Path(folder, "table.csv")).write_bytes(content)
        frame = read(path)
        if all(dtype.kind in "fi" for column, dtype in frame.dtypes.items() if column not in text):
            return frame
    return None


def _workbook(name: str, content: bytes, wanted: str | None) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if wanted and wanted not in book.sheet_names:
            raise InputError(f"{name}: no sheet '{wanted}'. {suggest(wanted, book.sheet_names)}")
        sheets = []
        for title in [wanted] if wanted else book.sheet_names:
            sheet = book.get_sheet_by_name(title)
            limits.refuse_past(limits.CELLS, sheet.total_height * sheet.total_width, "cells", name)
            cells = pd.DataFrame(sheet.to_python(skip_empty_area=False), dtype=object)
            cells.index += 1
            head = _padded(cells[:_HEAD_ROWS].to_numpy().tolist(), name)
            sheets.append(
                Sheet(f"{name}, sheet '{title}'", head, partial(_rows_from, cells), title=title)
            )
    except CalamineError as error:
        raise InputError(f"{name}: not a readable workbook ({error}). Save it again.") from None
    return sheets


def _rows_from(
    cells: pd.DataFrame, start: int, text: Collection[int], decimal: str | None
) -> pd.DataFrame:
    return cells.iloc[start:]


def sheet_of_frame(name: str, frame: pd.DataFrame, header_line: int = 1) -> Sheet:
    """A table as a sheet whose first row is its header."""
    # pandas writes its index and its two-level headers to Parquet in these forms.
    labels = [re.sub(r"^__index_level_\d+__$", "", str(label)) for label in frame.columns]
    labels = [re.sub(r"^\('(.*)', '(.*)'\)$", r"\1 \2", label) for label in labels]
    head = _padded([labels, *frame[:20].astype(object).to_numpy().tolist()], name)
    cells = frame.set_axis(range(frame.shape[1]), axis=1)
    cells = cells.set_axis(range(header_line + 1, len(frame) + header_line + 1))

    def body(start: int, text: Collection[int], decimal: str | None) -> pd.DataFrame:
        if start:
            return cells.iloc[start - 1 :]
        return pd.concat(
            [pd.DataFrame([labels], [header_line], dtype=object), cells.astype(object)]
        )

    return Sheet(name, head, body, first_line=header_line)


def _query_parquet(content: bytes, name: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.parquet")
        path.write_bytes(content)
        return _query(":memory:", path, name)


def _query(database: str, source: Path | str | None, name: str) -> pd.DataFrame:
    import duckdb

    try:
        with duckdb.connect(
            database, not isinstance(source, Path), {"autoinstall_known_extensions": False}
        ) as connection:
            connection.execute("SET TimeZone = 'UTC'")
            if isinstance(source, Path):
                relation = connection.read_parquet(str(source))
            else:
                tables = [row[0] for row in connection.execute("SHOW TABLES").fetchall()]
                source = source or (tables[0] if len(tables) == 1 else "")
                if source not in tables:
                    raise InputError(f"{name}: set table. {suggest(source, tables)}")
                relation = connection.sql('FROM "{}"'.format(source.replace('"', '""')))
            rows, columns = relation.shape
            limits.refuse_past(limits.ROWS, rows, "rows", name)
            limits.refuse_past(limits.CELLS, rows * columns, "cells", name)
            return relation.df()
    except duckdb.Error as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{name}: cannot be read ({cause}). Close or replace it.") from None
