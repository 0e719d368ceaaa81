"""Tell which standard a holdings file follows, if any."""

import re
from collections.abc import Callable

import pandas as pd

from romflow.config.portfolio import Portfolio
from romflow.readers.containers.documents import Document
from romflow.readers.containers.sheets import Sheet, sheet_of_frame
from romflow.readers.containers.xml import parse_xml
from romflow.readers.holdings.standards import form_13f, nport, ofx, tpt
from romkernels.errors import InputError

SUFFIXES = (".xml", ".ofx", ".qfx")
_START = 2**12
_XML_STANDARDS = {
    b"edgar/nport": ("Form N-PORT", nport.holdings),
    b"informationTable": ("Form 13F", form_13f.holdings),
}


def as_standard(
    document: Document, as_written: Callable[[], list[Sheet]], portfolio: Portfolio
) -> list[Sheet]:
    """A standard's holdings as one sheet in the plain layout, or else the sheets `as_written`.

    In XML and OFX a line's number is the place of the holding in the file's list.
    """
    start, name = document.content[:_START], document.name
    if _is_ofx(start):
        return [_sheet(f"{name} (OFX)", ofx.holdings(document.content, name))]
    for mark, (title, read) in _XML_STANDARDS.items():
        if _is_xml(start) and mark in start:
            return [_sheet(f"{name} ({title})", read(parse_xml(document.content, name), name))]
    return [
        sheet
        if (table := tpt.holdings(sheet, portfolio)) is None
        else _sheet(f"{sheet.name} (TPT)", *table)
        for sheet in as_written()
    ]


def is_other_xml(document: Document) -> bool:
    """Whether a file is XML of no known standard, such as a cover page beside the holdings."""
    start = document.content[:_START]
    return (
        _is_xml(start) and not _is_ofx(start) and not any(mark in start for mark in _XML_STANDARDS)
    )


def _is_xml(start: bytes) -> bool:
    return start.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<")


def _is_ofx(start: bytes) -> bool:
    return bool(re.search(rb"OFXHEADER|<OFX>", start, re.IGNORECASE))


def _sheet(name: str, rows: list[dict[str, object]], header_line: int = 0) -> Sheet:
    if not rows:
        raise InputError(f"{name}: it lists no holdings. Choose another file.")
    table = pd.DataFrame(rows, dtype=object).replace("", None).dropna(axis=1, how="all")
    return sheet_of_frame(name, table, header_line)
