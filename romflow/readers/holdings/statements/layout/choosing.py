"""Choose the sections of a statement that list what is held, and account for the others."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.config.portfolio import Portfolio
from romflow.findings import listed
from romflow.readers.holdings.row_types import type_in
from romflow.readers.holdings.statements.layout.roles import HELD, SIZES, Columns
from romflow.readers.holdings.statements.layout.sections import Grid, Section
from romflow.readers.numbers import Style, scan_numbers
from romflow.readers.read_log import ReadLog
from romflow.readers.tables import choose_table, numbered
from romflow.readers.vocabulary import is_cash, means, mentions
from romkernels.errors import InputError

_SAME_TOTAL = 0.002


@dataclass(eq=False)
class Part:
    """A section of a statement, with the roles of its columns."""

    section: Section
    columns: Columns
    is_repeat: bool = False
    """Whether it lists again what an earlier section does."""

    @property
    def is_sized(self) -> bool:
        is_named = self.columns.one("asset") is not None or self.has_instruments
        return is_named and bool(self.columns.all(*SIZES, "size"))

    @property
    def is_activity(self) -> bool:
        """Whether the section lists trades or other transactions, and not holdings."""
        section = self.section
        dealt = any(mentions(label, "cells.dealing") for label in section.labels)
        is_settled_later = dealt and self.has_instruments and not self.columns.all("cost")
        is_titled = type_in(section.title) or mentions(section.title, "cells.positions")
        return mentions(section.title, "cells.activity") or (
            dealt and not (is_settled_later and is_titled)
        )

    @property
    def is_titled_as_positions(self) -> bool:
        title = self.section.title
        return mentions(title, "cells.positions") and not mentions(title, "cells.overview")

    @property
    def has_instruments(self) -> bool:
        return bool(pd.notna(self.columns.evidence).any())

    @property
    def total(self) -> float:
        """The sum of the first of its values, weights or quantities that it has."""
        role = next((each for each in ("value", "weight") if self.columns.all(each)), "quantity")
        return float(np.nansum(self.columns.values(role, 1)))

    @property
    def assets(self) -> set[str]:
        grid = self.section.grid
        return set(grid.text[grid.known & pd.isna(self.columns.evidence)[:, None]])


def choose_parts(
    parts: list[Part], portfolio: Portfolio, log: ReadLog
) -> tuple[list[Part], list[Part]]:
    """The sections that list positions, and further ones to use only if all their rows are cash."""
    sized, name = [part for part in parts if part.is_sized], log.name
    naming = [part for part in sized if part.section.grid.holds.any() or part.has_instruments]
    if portfolio.table and len(parts) > 1:
        titles = [part.section.called for part in naming or sized]
        return [
            (naming or sized)[choose_table(titles, portfolio.table, name, "portfolio.table")]
        ], []
    if not sized:
        raise InputError(
            f"{name}: no column is clearly the size of the position. Call it weight, amount or "
            "quantity, name it in portfolio.columns, or set portfolio.measure if there is only one."
        )
    held = [part for part in naming if not part.is_activity] or naming or sized[-1:]
    if titled := [part for part in held if part.is_titled_as_positions]:
        listed_ = set().union(*(part.assets for part in titled))
        held = [
            part
            for part in held
            if part in titled or part.has_instruments or not part.assets <= listed_
        ]
    held = _without_repeats(held, naming, log)
    for first, second in ((a, b) for i, a in enumerate(held) for b in held[i + 1 :]):
        alike = first.section.labels == second.section.labels
        if not alike and 2 * len(first.assets & second.assets) > min(
            len(first.assets), len(second.assets)
        ):
            titles = [part.section.called for part in naming]
            raise InputError(
                f"{name}: the sections {numbered(titles)} list the same assets. Set "
                "portfolio.table to the title or number of the one that is held."
            )
    rest = [p for p in sized if not p.is_activity and p not in (*naming, *held)]
    # Positions of which the market data has none must not be lost. They are refused by name.
    unrecognised = [
        part
        for part in rest
        if part.columns.all("quantity")
        or any(part.section.labels == each.section.labels for each in held)
    ]
    return [*held, *unrecognised], [part for part in rest if part not in unrecognised]


def _without_repeats(held: list[Part], naming: list[Part], log: ReadLog) -> list[Part]:
    """Drop a list that has the title, the header and the total of an earlier one.

    A fund that holds funds may be listed a second time, looked through.
    """
    kept: list[Part] = []
    for part in held:
        heading = part.section.title, part.section.labels
        if not any(
            (each.section.title, each.section.labels) == heading
            and part.total
            and abs(each.total / part.total - 1) < _SAME_TOTAL
            and len(part.section.grid.text) > 1
            and not part.columns.all("date")
            for each in kept
        ):
            kept.append(part)
            continue
        part.is_repeat = True
        number = naming.index(part) + 1
        log.warn(
            "repeated-list",
            f"the list from line {part.section.header_line} has the total of an earlier one, and "
            f"is passed over. Set portfolio.table to {number} to hold it, or to 1 to confirm this.",
        )
    return kept


def log_other_sections(
    parts: list[Part], loose: Grid, rows: pd.DataFrame, style: Style, is_chosen: bool, log: ReadLog
) -> float | None:
    """Log the sections and rows that were passed over, and warn of those that may hold positions.

    If the section that is held `is_chosen` by the user, only those of cash draw that warning.

    Returns:
        A cash balance that is stated there, if adding it to the positions gives a stated total.
    """
    if not (parts or len(loose.lines)):
        return None
    log.lines(loose.lines, "note", "a title or a preamble")
    stray = loose.lines[loose.holds | (loose.numbered & (loose.filled.sum(axis=1) > 2))]
    if len(stray):
        message = f"passed over line {listed(stray)}, with values outside any table of holdings."
        log.warn("stray-rows", message, len(stray))
    others = [part.section for part in parts]
    for part, section in zip(parts, others, strict=True):
        lines = [*section.grid.lines, *filter(None, [section.header_line])]
        why = "repeats an earlier list" if part.is_repeat else "lists no holdings"
        log.lines(lines, "note", f"the section '{section.called}' {why}")
    held = rows[rows["role"].isin(HELD)]
    sums = [held["value"].sum(), *held.groupby("section")["value"].sum()]
    valued = [
        part.section.called
        for part in parts
        if part.section.grid.number.any()
        and not (part.is_activity or part.is_repeat or _repeats_a_total(part, sums))
    ]
    valued = [] if is_chosen else valued
    if not (held["role"] == "cash").any():
        reports = (part.section for part in parts if part.is_activity or is_chosen)
        valued += [
            each.title
            for each in reports
            if means(each.title.partition(";")[0], "cells.cash_report")
        ]
    if valued:
        message = (
            f"passed over the sections {listed(map(repr, dict.fromkeys(valued)))}, which list no "
            "holdings. If one does, set portfolio.table, or add its cash as a row."
        )
        log.warn("other-sections", message, len(valued))
    if (
        not held["value"].notna().all()
        or held["currency"].nunique() > 1
        or held["date"].nunique() > 1
    ):
        total_value = np.nan
    else:
        total_value = held["value"].sum()
    unclaimed = []
    for grid in (loose, *(part.section.grid for part in parts if not part.is_activity)):
        cash, totals = _stated_cash_and_totals(grid, style)
        if len(cash) and not (held["role"] == "cash").any():
            for balance in cash:
                if np.isclose(totals, total_value + balance, rtol=1e-4).any():
                    return float(balance)
            unclaimed.append(cash[-1])
        elif (
            grid is loose
            and len(totals)
            and not np.isnan(total_value)
            and not np.isclose(totals, total_value, rtol=0.01).any()
        ):
            message = (
                f"the preamble gives a total of {totals[0]:,.10g}, "
                f"and the positions {total_value:,.10g}."
            )
            log.warn("totals", message)
    if unclaimed:
        message = f"cash of {unclaimed[0]:,.10g} stands outside the positions, and was left out."
        log.warn("stated-cash", f"{message} Add it as a row, or set value.")
    return None


def _repeats_a_total(part: Part, sums: list[float]) -> bool:
    """Whether any number in a section equals one of the `sums` of the positions."""
    columns = part.columns.numbers.values()
    return any(np.isclose(values[:, None], sums, rtol=1e-4).any() for values in columns)


def _stated_cash_and_totals(grid: Grid, style: Style) -> tuple[np.ndarray, np.ndarray]:
    """The numbers on the rows that are called cash, and on those that are called a total."""
    balances: list[float] = []
    totals: list[float] = []
    for at in np.flatnonzero(grid.number.any(axis=1))[:200]:
        texts = grid.text[at][grid.filled[at] & ~grid.number[at]]
        cash = any(map(is_cash, texts))
        if cash or any(mentions(cell, "common.total") for cell in texts):
            numbers = scan_numbers(grid.written.iloc[at][grid.number[at]].astype(object), style)
            amounts = [value for value in numbers.values if value and not numbers.percent]
            (balances if cash else totals).extend(amounts)
    return np.array(balances), np.array(totals)
