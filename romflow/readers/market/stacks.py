"""Split a sheet that holds several dated tables, side by side or one below the other."""

import re
from itertools import pairwise

import numpy as np

from romflow.readers.containers.sheets import Sheet
from romflow.readers.dates import is_date
from romflow.readers.headers import DatedLayout, is_date_word
from romflow.readers.market.fields import OTHER_LEVELS, field_role
from romflow.readers.numbers import is_blank, is_number
from romflow.readers.tables import Table
from romflow.readers.text import texts


def side_by_side(sheet: Sheet, layout: DatedLayout) -> list[Sheet]:
    """Split a sheet at each date column that has prices of its own. Empty if it has one table."""
    date_column, labels = layout.date_column, layout.labels
    rows = [row for row in sheet.head[layout.start :] if is_date(row[date_column])]
    dates = [row[date_column] for row in rows]
    if 2 * len(set(dates)) <= len(dates):
        return []
    starts = [date_column]
    for column in range(date_column + 2, len(labels) - 1):
        # pandas numbers a header that repeats.
        label = re.sub(r"\.\d+$", "", labels[column])
        same_header = bool(label) and label == labels[date_column]
        cells = [row[column] for row in rows[:20] if row[column]]
        if not (cells and is_date(cells[0], same_header or is_date_word(label))):
            continue
        dated = all(is_date(cell) for cell in cells) and 2 * len(set(cells)) > len(cells)
        between = range(starts[-1] + 1, column)
        # The second stamp of a bar, such as its closing time, has no prices after it.
        has_bar_fields = any(field_role(labels[c]) in OTHER_LEVELS for c in between)
        priced = any(is_number(row[c]) for row in rows for c in between)
        if dated and priced and (same_header or not (has_bar_fields or cells[0].isdigit())):
            starts.append(column)
    if len(starts) == 1:
        return []
    cells = sheet.cells()
    blocks = []
    for start, end in pairwise([0, *starts[1:], len(labels)]):
        block = cells.iloc[:, start:end]
        blocks.append(sheet.part(block.set_axis(range(end - start), axis=1)))
    return blocks


def stacked(sheet: Sheet, layout: DatedLayout, table: Table) -> list[Sheet]:
    """Split a sheet at each new header, or where dates start again. Empty if it has one table."""
    lines = table.rows.index.to_numpy()
    gaps: dict[int, list[int]] = {}
    for line in table.skipped:
        if 0 < (position := int(np.searchsorted(lines, line))) < len(lines):
            gaps.setdefault(position, []).append(line)
    if not gaps:
        return []
    keys = texts(table.rows[layout.date_column])
    starts, table_start = [], 0
    for (position, gap), end in zip(gaps.items(), [*list(gaps)[1:], len(lines)], strict=True):
        following = keys.iloc[position:end]
        dates_repeat = following.isin(keys.iloc[table_start:position]).mean() > 0.5
        headers = [table.skipped[line] for line in gap if _is_header(table.skipped[line], layout)]
        renamed = any(row[1:] != layout.labels[1:] for row in headers[-1:])
        undated = headers and not is_date(following.iloc[0])
        # Without a header of its own, a heading only groups the rows of a long table.
        is_heading = any(layout.labels) and all(sum(map(bool, table.skipped[n])) == 1 for n in gap)
        if (dates_repeat and not is_heading) or renamed or undated:
            starts.append(gap[0])
            table_start = position
    if not starts:
        return []
    cells = sheet.cells()
    bounds = pairwise([cells.index[0], *starts, cells.index[-1] + 1])
    return [sheet.part(cells.loc[first : after - 1]) for first, after in bounds]


def _is_header(cells: list[str], layout: DatedLayout) -> bool:
    row_label = cells[layout.date_column]
    names = [c for i, c in enumerate(cells) if i != layout.date_column and not is_blank(c)]
    return bool(names) and (
        row_label == layout.labels[layout.date_column] or is_date_word(row_label)
    )
