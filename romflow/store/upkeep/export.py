"""Write a run's views as CSV, Parquet or a workbook."""

from pathlib import Path
from typing import Literal

import pandas as pd

from romflow.store.connection import Session
from romflow.store.schema import RECORD_VIEWS, relations
from romkernels.errors import InputError, suggest

Format = Literal["csv", "parquet", "xlsx"]

_SHEET_ROWS = 1_048_575
# It has thousands of rows for each position.
_ONLY_BY_NAME = ("scenario_pnl",)
_OF_ITS_NAME = "name = (SELECT name FROM runs WHERE run_id = ?)"


def export(db: Session, run_id: str, folder: Path, form: Format, views: list[str]) -> list[Path]:
    """Export the named views, or all that have rows for the run. The record is that of its name."""
    known = ["runs", *sorted(name[5:] for name in relations(db) if name.startswith("_all_"))]
    known += RECORD_VIEWS
    for name in views:
        if name not in known:
            raise InputError(f"there is no view '{name}'. {suggest(name, known, 40)}")
    folder.mkdir(parents=True, exist_ok=True)
    written, sheets = [], {}
    for view in views or [name for name in known if name not in _ONLY_BY_NAME]:
        own = _OF_ITS_NAME if view in RECORD_VIEWS else "run_id = ?"
        relation = db.sql(f"FROM {view} WHERE {own} ORDER BY ALL", params=[run_id])
        if not views and not relation.shape[0]:
            continue
        path = folder / f"{view}.{form}"
        if form == "xlsx":
            sheets[view] = relation.df()
            continue
        if form == "parquet":
            relation.write_parquet(str(path))
        else:
            columns = zip(relation.columns, map(str, relation.types), strict=True)
            cells = (_as_text(name) if kind == "VARCHAR" else f'"{name}"' for name, kind in columns)
            relation.project(", ".join(cells)).write_csv(str(path))
        written.append(path)
    return [_workbook(folder / f"{run_id}.xlsx", sheets)] if form == "xlsx" else written


def _as_text(column: str) -> str:
    """SQL for a text column, with an apostrophe before text that could run as a formula."""
    return rf"""regexp_replace("{column}", '^(\s*[-=+@]|[\t\r])', '''\1') AS "{column}" """


def _workbook(path: Path, sheets: dict[str, pd.DataFrame]) -> Path:
    import xlsxwriter

    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd"}
    with xlsxwriter.Workbook(path, options) as book:
        for view, frame in sheets.items():
            for part, start in enumerate(range(0, max(len(frame), 1), _SHEET_ROWS)):
                sheet = book.add_worksheet(f"{view} {part + 1}" if part else view)
                # Without this, text is inspected and may become a formula or a link.
                sheet.add_write_handler(str, type(sheet).write_string)
                sheet.set_column(0, frame.shape[1], 16)
                sheet.freeze_panes(1, 0)
                sheet.write_row(0, 0, list(frame))
                rows = frame[start : start + _SHEET_ROWS].replace(
                    [float("inf"), -float("inf")], None
                )
                cells = rows.astype(object).where(rows.notna(), None).to_numpy()
                for number, row in enumerate(cells, 1):
                    sheet.write_row(number, 0, row)
    return path
