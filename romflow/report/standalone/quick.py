"""The report's tables for the commands that have a book and no store."""

import pandas as pd

from romflow.book.book import Book
from romflow.formats import level
from romflow.measures.attribution import POSITION
from romflow.report.rendering.blocks import Block, Text, rows_of
from romflow.report.sections.custom import measure_table
from romflow.report.sections.positions import capital_in_words
from romflow.report.sections.sources import parts_table
from romflow.report.sections.stress import scenario_tables
from romflow.report.sizes import Sizes


def _heading(book: Book) -> list[Block]:
    return [Text(f"Portfolio {book.name}")] if book.config.portfolios else []


def _capital(book: Book) -> Text:
    capital = capital_in_words(book.capital.basis, book.capital.amounts[-1], book.currency)
    return Text(f"Percentages are of {capital}.")


def contribution_blocks(book: Book, rows: pd.DataFrame) -> list[Block]:
    """At the portfolio's headline confidence."""
    if not len(rows):
        return [*_heading(book), Text("Nothing is held.")]
    sizes, confidence = (
        Sizes(book.capital.amounts[-1], book.currency),
        book.config.headline_confidence(book.name),
    )
    rows = rows[rows["confidence"] == confidence].sort_values("component_var", ascending=False)
    groupings = sorted(set(rows["grouping"]), key=lambda name: (name != POSITION, name))
    about = (
        f"One-{book.period} {level(confidence)} figures of {book.config.models[0]}, as of "
        f"{book.as_of:%Y-%m-%d}, in {sizes.unit}."
    )
    tables = [parts_table(sizes, rows_of(rows[rows["grouping"] == way]), way) for way in groupings]
    return [*_heading(book), Text(about), *tables]


def stress_blocks(book: Book, rows: pd.DataFrame) -> list[Block]:
    if not len(rows):
        return [*_heading(book), Text("No scenario moves anything.")]
    ranked = rows.sort_values(["number", "loss", "part"], ascending=[True, False, True])
    confidence = level(book.config.headline_confidence(book.name))
    tables = scenario_tables(
        Sizes(book.capital.amounts[-1], book.currency),
        rows_of(ranked),
        f"One-{book.period} {confidence}",
    )
    return [*_heading(book), *tables, _capital(book)]


def custom_blocks(book: Book, name: str, rows: pd.DataFrame) -> list[Block]:
    return [*_heading(book), measure_table(name, rows_of(rows), book.currency)]
