"""Choose the sheets of a holdings file that are held, and add them up."""

from dataclasses import replace

import pandas as pd

from romflow.config.portfolio import Portfolio
from romflow.findings import listed
from romflow.readers.containers.documents import Document
from romflow.readers.containers.sheets import Sheet, open_sheets
from romflow.readers.holdings.files import Listing, locate, read_sheet
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.row_types import FUND, SHARE, is_only_types, type_in
from romflow.readers.holdings.standards.recognition import as_standard
from romflow.readers.holdings.statements.layout.sections import Statement
from romflow.readers.holdings.statements.rows import is_plain_cash
from romflow.readers.numbers import is_number
from romflow.readers.read_log import LogEntry, ReadLog
from romflow.readers.vocabulary import is_cash, means, mentions
from romkernels.errors import InputError

_WANTED = "a column of assets and a column of weights, amounts or quantities"


def open_holdings(document: Document, portfolio: Portfolio) -> list[Sheet]:
    """A holdings file's sheets that are not empty. A standard's are in the plain layout."""

    def as_written() -> list[Sheet]:
        titles: list[str | None] = [*portfolio.sheets] or [portfolio.sheet]
        forms = (portfolio.model_copy(update={"sheet": title}) for title in titles)
        return [sheet for form in forms for sheet in open_sheets(document, form)]

    return [
        each for each in as_standard(document, as_written, portfolio) if any(map(any, each.head))
    ]


def read_listing(
    name: str, sheets: list[Sheet], portfolio: Portfolio, reference: ReferenceData
) -> Listing:
    """Read the sheets of the file called `name` that list holdings.

    Several are added up if the setting `sheets` names them, or if each has other kinds of holding.
    """
    layouts = [(sheet, locate(sheet, reference)) for sheet in sheets]
    found = [(sheet, layout) for sheet, layout in layouts if layout is not None]
    if len(found) > 1 and not portfolio.sheets:
        found = [each for each in found if not _is_no_list(each[0])] or found
    if not found:
        cause = "no table was found" if sheets else "the file is empty"
        raise InputError(f"{name}: {cause}. It needs {_WANTED}.")
    others = [sheet for sheet in sheets if not any(sheet is each for each, _ in found)]
    unread = others if portfolio.sheets else list(filter(_may_hold_more, others))
    if unread:
        raise InputError(
            f"{name}: {_titles(unread)} may hold positions too, in a layout that cannot be read. "
            f"Give it {_WANTED}, or set portfolio.sheet to the only one that is held."
        )
    if len(found) == 1:
        listing = read_sheet(*found[0], portfolio, reference)
    elif portfolio.sheets:
        listing = _joined(name, [read_sheet(*each, portfolio, reference) for each in found])
    else:
        listing = _added_up(name, found, portfolio, reference)
    listing.log.entries += [
        LogEntry(s.name, "the sheet", "note", "it lists no holdings") for s in others
    ]
    return listing


def _titles(sheets: list[Sheet]) -> str:
    return listed((repr(sheet.title) for sheet in sheets), 20)


def _is_no_list(sheet: Sheet) -> bool:
    """Whether its title is that of a summary or of trades. "Index Futures" is no index."""
    is_of_types = is_only_types(sheet.title) and not means(sheet.title, "cells.overview")
    return mentions(sheet.title, "cells.overview", "cells.activity") and not is_of_types


def _is_named_for_a_type(sheet: Sheet) -> bool:
    return type_in(sheet.title) not in (None, FUND) or mentions(sheet.title, "cells.cash")


def _may_hold_more(sheet: Sheet) -> bool:
    """Whether a sheet has numbers, under a title or beside a word for cash or an instrument."""
    cells = {cell for row in sheet.head[:30] for cell in row if cell}
    if _is_no_list(sheet) or not any(map(is_number, cells)):
        return False
    short = (cell for cell in cells if len(cell.split()) < 4)
    return _is_named_for_a_type(sheet) or any(
        is_cash(cell) or type_in(cell) not in (None, SHARE, FUND) for cell in short
    )


def _added_up(
    name: str,
    found: list[tuple[Sheet, Statement | int]],
    portfolio: Portfolio,
    reference: ReferenceData,
) -> Listing:
    """Sheets are parts of one portfolio if all but one are named for a type, and share no asset."""
    sheets, cause = [sheet for sheet, _ in found], ""
    if sum(not _is_named_for_a_type(sheet) for sheet in sheets) <= 1:
        try:
            listings = [read_sheet(*each, portfolio, reference) for each in found]
        except InputError as error:
            cause = f" ({error})"
        else:
            names = pd.Series([name for each in listings for name in _held(each)], dtype=object)
            if names.is_unique:
                joined = _joined(name, listings)
                message = (
                    f"added up the sheets {_titles(sheets)}. Set portfolio.sheets to confirm it."
                )
                joined.log.warn("several-sheets", message, len(sheets))
                return joined
    raise InputError(
        f"{name}: {_titles(sheets)} all hold data. Set sheet to the one that is held, or "
        f"portfolio.sheets to those that are.{cause}"
    )


def _held(listing: Listing) -> set[str]:
    """The names of its positions. Cash that is a row of the file counts once for each currency."""
    shares, stated = listing.shares, listing.stated
    is_cash_row = is_plain_cash(shares["asset"])
    assets = shares.loc[(shares["size"] != 0) & ~is_cash_row, "asset"]
    return {*assets, *stated.loc[stated["id"] != "", "position"]}


def _joined(name: str, listings: list[Listing]) -> Listing:
    """Several sheets as one. A sheet without a date takes that of the others."""
    sized = [each for each in listings if each.has_shares] or listings
    measure, dates = sized[0].measure, sorted({day for each in listings for day in each.dates})
    for each in listings:
        is_money = "weight" not in (each.measure, measure)
        if each.measure != measure and len(each.shares) and (each.has_shares or not is_money):
            raise InputError(
                f"{each.log.name} gives each position's {each.measure}, and {sized[0].log.name} "
                f"its {measure}. Give all the same, or set portfolio.measure."
            )
        if len(dates) > 1 and each.dates != dates:
            raise InputError(
                f"{each.log.name} has other dates than the other sheets. Give all the same."
            )
    if len(dates) == 1:
        listings = [each.on(dates[0]) for each in listings]
    log = ReadLog(
        name,
        [entry for each in listings for entry in each.log.entries],
        [finding for each in listings for finding in each.log.findings],
    )
    return replace(Listing.of(listings, log), measure=measure)
