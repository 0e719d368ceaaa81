"""Blocks as terminal text, and results as JSON."""

import json
import re
import sys
from collections.abc import Iterable
from typing import Any, TextIO

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as RichText

from romflow.findings import Finding
from romflow.report.rendering.blocks import Block, Table, Text
from romflow.report.warnings import by_cause, on_history, on_today, with_owners

_STYLES = {"plain": "", "good": "green", "caution": "yellow", "bad": "bold red"}


def _plain(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _styled(cell: str | Text) -> RichText:
    return RichText(_plain(str(cell)), _STYLES[cell.tone] if isinstance(cell, Text) else "")


def show(blocks: Iterable[Block]) -> None:
    # In a pipe or a log, a figure or an id must never be cut to fit.
    console = Console(width=None if sys.stdout.isatty() else 1000)
    for block in blocks:
        if isinstance(block, Text):
            console.print(_styled(block), soft_wrap=True)
        elif isinstance(block, Table):
            grid = RichTable(
                box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
            )
            for column, name in enumerate(block.header):
                side: Any = "right" if block.is_numeric(column) else "left"
                grid.add_column(_styled(name), justify=side, overflow="fold")
            for row in block.rows:
                grid.add_row(*map(_styled, row))
            console.print(RichText(_plain(block.title), "bold"), grid, "", sep="\n")


def show_findings(findings: Iterable[Finding], stream: TextIO, whole: bool = False) -> None:
    """Print errors, today's warnings and notes. Older warnings get one line, unless `whole`."""
    findings = with_owners(list(findings))
    errors, notes = ([f for f in findings if f.severity == kind] for kind in ("error", "note"))
    old = [f for f in findings if f.severity == "warning" and not f.today]
    today = on_today(findings) if whole else by_cause(on_today(findings))
    shown = [*errors, *today, *(f for f in notes if f.today or whole)]
    if whole:
        shown += old
    lines = [f"{finding.severity.capitalize()}: {finding.message}" for finding in shown]
    if not whole:
        lines += on_history(old, "`romflow check` lists them.")
    for line in dict.fromkeys(lines):
        print(_plain(line), file=stream)


def print_rows(*tables: pd.DataFrame) -> None:
    """The rows of these tables as one JSON list, with dates as YYYY-MM-DD."""
    records = []
    for rows in tables:
        dates = {
            name: rows[name].dt.strftime("%Y-%m-%d") for name in rows.select_dtypes("datetime")
        }
        records += rows.assign(**dates).to_dict("records")
    print_json(records)


def print_json(result: Any) -> None:
    """Print a result as JSON, with null for missing values, since JSON has no NaN."""

    def clean(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: clean(item) for key, item in value.items()}
        if isinstance(value, list):
            return [clean(item) for item in value]
        if pd.isna(value):
            return None
        # JSON does not know NumPy's booleans and integers, which would be written as text.
        return value.item() if isinstance(value, np.bool_ | np.integer) else value

    print(json.dumps(clean(result), indent=2, default=str, allow_nan=False))
