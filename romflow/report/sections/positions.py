"""The book as it was understood: the same tables for the report and the terminal."""

from typing import Any

import pandas as pd

from romflow.book.capital import CAPITAL_NAMES
from romflow.formats import NOTHING, amount, number, percent
from romflow.measures.inventory import DECIDED
from romflow.measures.sensitivities import GREEKS
from romflow.report.page import Page
from romflow.report.rendering.blocks import Block, Cell, Fold, Section, Table, Text, table

_ROWS_SHOWN = 15
# That a plain series is a price, in the base currency, is the rule and needs no mark.
_FLAGGED_IF_ASSUMED = ("unit", "category", "quote")
_GREEK_NAMES = dict(zip(GREEKS, ("Delta", "Gamma", "Vega", "DV01", "Spread DV01"), strict=True))


def section(page: Page) -> Section:
    if not len(positions := page.select("positions", "line")):
        return Section("Positions", [])
    capital = capital_in_words(page.latest["capital_basis"], page.latest["value"], page.currency)
    tables = [
        positions_table(positions, page.currency, capital),
        *unpriced_tables(page.select("unpriced", "share DESC"), page.currency),
        *breaks_tables(page.select("breaks", "at_stake DESC"), page.currency),
        *greeks_tables(positions, page.select("tenor_risks"), page.currency),
        *factors_table(page.select("risk_factors", "series")),
    ]
    blocks: list[Block] = [t if len(t.rows) <= _ROWS_SHOWN else Fold(t.title, [t]) for t in tables]
    return Section("Positions", blocks)


def capital_in_words(basis: str | None, value: float, currency: str | None = None) -> str:
    """Name the capital and give its amount. `basis` is None for runs that did not record it."""
    name = CAPITAL_NAMES.get(str(basis), CAPITAL_NAMES["weights"])
    return name if pd.isna(value) else f"{name}, {amount(value)} {currency or ''}".strip()


def positions_table(rows: pd.DataFrame, currency: str | None, capital: str) -> Table:
    unit, largest = currency or "money", rows["exposure"].abs().max()
    columns: dict[str, Cell] = {
        "Position": lambda r: r.position,
        "Type": lambda r: r.type,
        "Quantity": lambda r: NOTHING if pd.isna(r.quantity) else f"{round(r.quantity, 4):,.12g}",
        "Currency": lambda r: _word(r.currency),
        f"Value, {unit}": lambda r: amount(r.value, beside=largest),
        f"Exposure, {unit}": lambda r: amount(r.exposure, beside=largest),
        "Weight": lambda r: percent(r.weight),
    }
    if rows["value"].isna().all():
        columns = {name: columns[name] for name in ("Position", "Type", "Currency", "Weight")}
    return table(f"Positions. A weight is the exposure over {capital}.", rows, columns)


def coverage_in_words(unpriced: pd.DataFrame) -> str:
    """How much of the gross exposure is modelled, approximated, proxied and left out."""
    if unpriced["share"].isna().any():
        return "Holdings of unknown size are left out."
    approximated, proxied, left_out = (
        unpriced.loc[unpriced["treatment"] == each, "share"].sum()
        for each in ("approximated", "proxied", "left out")
    )
    approximate = f"{percent(approximated, 1)} approximated, " if approximated else ""
    return (
        f"Of the gross exposure, {percent(1 - approximated - proxied - left_out, 1)} is modelled, "
        f"{approximate}{percent(proxied, 1)} proxied and {percent(left_out, 1)} left out."
    )


def unpriced_tables(rows: pd.DataFrame, currency: str | None) -> list[Table]:
    """The table of what is proxied or left out, or no table if all is modelled."""
    columns: dict[str, Cell] = {
        "Position": lambda r: r.position,
        "Type": lambda r: r.type,
        "Treatment": lambda r: r.treatment,
        f"Value, {currency or 'money'}": lambda r: amount(r.value),
        "Share of gross": lambda r: percent(r.share),
        "Cause": lambda r: r.cause,
    }
    return [table(coverage_in_words(rows), rows, columns)] if len(rows) else []


def breaks_tables(rows: pd.DataFrame, currency: str | None) -> list[Table]:
    """The table of the figures that the holdings file states otherwise, or no table."""

    def shown(row: Any, figure: float) -> str:
        return {"weight": percent, "duration": number}.get(row.figure, amount)(figure)

    columns: dict[str, Cell] = {
        "Position": lambda r: r.position,
        "Figure": lambda r: r.figure,
        "In the file": lambda r: shown(r, r.stated),
        "Here": lambda r: shown(r, r.computed),
        "Difference": lambda r: shown(r, r.computed - r.stated),
    }
    title = (
        f"Breaks with the holdings file. Values are in {currency or 'money'}, durations in years."
    )
    return [table(title, rows, columns)] if len(rows) else []


def greeks_tables(rows: pd.DataFrame, tenors: pd.DataFrame, currency: str | None) -> list[Table]:
    """Tables of sensitivities by position and of DV01 by tenor, without all-zero columns."""
    unit, tables = currency or "money", []
    if not len(tenors) and ("delta" not in rows or rows["delta"].isna().all()):
        return []
    greeks = rows.reindex(columns=GREEKS).astype(float).fillna(0)
    if len(shown := greeks.columns[(greeks.abs() >= 0.005).any()]):
        greeks = pd.concat([greeks[shown], greeks[shown].sum().to_frame().T])
        names, largest = [*rows["position"], "Total"], greeks.abs().max()
        lines = [
            [name, *(amount(own[g], beside=largest[g]) for g in shown)]
            for name, (_, own) in zip(names, greeks.iterrows(), strict=True)
        ]
        title = (
            f"Gains in {unit}: delta for a rise of 1% and gamma its growth, vega for a volatility "
            "point, DV01 for a basis point"
        )
        tables.append(Table(title, ["Position", *(_GREEK_NAMES[g] for g in shown)], lines))
    if len(tenors):
        sums = tenors.groupby(["tenor", "series"], dropna=False, as_index=False)["dv01"].sum()
        columns: dict[str, Cell] = {"Yield": lambda r: r.series, "DV01": lambda r: number(r.dv01)}
        tables.append(table(f"DV01 by tenor, in {unit}", sums, columns))
    return tables


def factors_table(rows: pd.DataFrame) -> list[Table]:
    """The table of risk factors, or no table for a book that has none, such as one of cash."""
    if not len(rows):
        return []

    def decided(field: str) -> Cell:
        def cell(row: Any) -> str | Text:
            value, basis = getattr(row, field), getattr(row, f"{field}_basis")
            if pd.isna(value):
                return NOTHING
            return Text(
                f"{value} ({basis})",
                "caution" if basis == "assumed" and field in _FLAGGED_IF_ASSUMED else "plain",
            )

        return cell

    columns: dict[str, Cell] = {"Series": lambda r: r.series}
    columns |= {f.capitalize(): decided(f) for f in DECIDED if rows[f].notna().any()}
    columns["Moves"] = lambda r: r.moves
    if rows["duration"].notna().any():
        columns["Years"] = lambda r: NOTHING if pd.isna(r.duration) else f"{r.duration:.3g}"
    return [table("Risk factors, and what was declared, read or assumed", rows, columns)]


def _word(value: str | None) -> str:
    return NOTHING if pd.isna(value) else str(value)
