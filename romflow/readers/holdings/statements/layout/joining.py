"""Give a section's rows what stands outside them: in the table of securities, or in a heading."""

from dataclasses import replace

import numpy as np
import pandas as pd

from romflow.config.instruments import symbol_type
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.securities import SecurityRecord
from romflow.readers.holdings.statements.layout.sections import Grid, Section
from romflow.readers.numbers import is_number
from romflow.readers.text import fold
from romflow.readers.vocabulary import meaning, means, mentions

_SHARED_ROLES = ("holdings.multiplier", "holdings.price_currency", "common.currency")


def with_securities(section: Section, reference: ReferenceData, decimal: str) -> Section:
    """The section with the table's cells for each row that it lists, in columns of their own.

    Where the section has a column of the same header, the table's cell takes the file's place.
    """
    if not reference.securities.entries:
        return section
    grid, labels = section.grid, list(section.labels)
    naming = [c for c, label in enumerate(labels) if means(label, "common.asset", "common.name")]
    naming.sort(key=lambda column: not means(labels[column], "holdings.identifier"))
    others = [c for c, label in enumerate(labels) if not mentions(label, "holdings.related")]
    entries = pd.Series(None, grid.written.index, object)
    for column in naming or others:
        cells = pd.Series(grid.text[:, column], entries.index)
        found = cells.map({cell: reference.securities.find(cell) for cell in cells.unique()})
        entries = entries.where(entries.notna(), found)
    if entries.isna().all():
        return section
    ids = entries.map(lambda each: each.id, na_action="ignore").fillna("")
    each_once = {each.id: each for each in entries.dropna()}
    added = pd.DataFrame([_cells(each, decimal) for each in each_once.values()], list(each_once))
    written = grid.written.astype(object)
    for header, own in added.items():
        cells = ids.map(own.dropna()).astype(object)
        alike = [c for c, label in enumerate(section.labels) if _is_same(label, str(header))]
        if alike:
            written[alike[0]] = cells.where(cells.notna(), written[alike[0]])
        else:
            written[len(labels)] = cells
            labels.append(str(header))
    joined = Grid.of(written, reference)
    joined.filled[:, : grid.filled.shape[1]] &= (
        grid.filled.any(axis=0) | (ids != "").to_numpy()[:, None]
    )
    types = entries.map(lambda each: each.type, na_action="ignore").fillna("").to_numpy(object)
    return replace(
        section, labels=labels, grid=joined, listed=ids.to_numpy(object), table_types=types
    )


def _is_same(label: str, header: str) -> bool:
    role = meaning(header, *_SHARED_ROLES)
    return fold(label) == fold(header) or (
        role is not None and role == meaning(label, *_SHARED_ROLES)
    )


def _cells(entry: SecurityRecord, decimal: str) -> dict[str, str]:
    cells = {
        header: cell.replace(".", decimal) if is_number(cell) else cell
        for header, cell in entry.cells.items()
    }
    if entry.series and not entry.is_held_as_series:
        cells["series"] = entry.series
    return cells | ({"type": entry.type} if entry.type else {})


def under_their_series(section: Section, reference: ReferenceData) -> Section:
    """Name the rows of a statement that gives each underlying a heading, and repeats it nowhere.

    Below such a heading, an option gets it as its root, and a company's name becomes its ticker.
    """
    grid = section.grid
    sizes = [c for c, label in enumerate(section.labels) if means(label, "holdings.quantity")]
    if not sizes:
        return section
    is_sized, is_known = grid.filled[:, sizes].sum(axis=1) > 0, grid.known.sum(axis=1) > 0
    heads = np.flatnonzero(is_known)
    if not len(heads) or is_sized[heads].any() or not np.r_[is_sized, False][heads + 1].all():
        return section
    has_terms = (grid.filled & ~grid.number)[heads].sum(axis=1) > 1
    if has_terms.any():
        return section
    column = int(grid.known[heads[0]].argmax())
    written, root = grid.written.astype(object), ""
    for row, line in enumerate(grid.lines):
        cell = grid.text[row, column]
        if row and line > grid.lines[row - 1] + 1:
            root = ""
        if not is_sized[row]:
            root = cell if is_known[row] else ""
        elif root and symbol_type(f"{root} {cell}"):
            written.iat[row, column] = f"{root} {cell}"
        elif root and is_known[row - 1] and not cell[:1].isdigit():
            written.iat[row, column] = root
    rest = Grid.of(written[~is_known], reference)
    return replace(section, grid=rest, heading_lines=grid.lines[heads].tolist())
