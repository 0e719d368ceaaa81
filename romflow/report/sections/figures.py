"""The table of the latest VaR and ES, which the summary and the report share."""

import pandas as pd

from romflow.findings import counted
from romflow.formats import amount, day, level, percent
from romflow.report.rendering.blocks import Table, table
from romflow.report.sections.positions import capital_in_words


def figures_table(latest: pd.DataFrame, currency: str | None, period: str) -> Table:
    """The latest figures of one or more portfolios, at one horizon."""
    first, unit = latest.iloc[0], currency or "money"
    columns = {
        "Portfolio": lambda r: r.portfolio,
        "As of": lambda r: day(r.as_of),
        "Model": lambda r: r.model,
        "Confidence": lambda r: level(r.confidence),
        "VaR": lambda r: percent(r.var, 3),
        "ES": lambda r: percent(r.es, 3),
        f"VaR, {unit}": lambda r: amount(r.var * r.value),
        f"ES, {unit}": lambda r: amount(r.es * r.value),
        "Percent of": lambda r: capital_in_words(r.capital_basis, r.value),
        "Simulation error": lambda r: f"±{percent(r.var_error, 3)}" if r.var_error > 0 else "",
    }
    unused = {
        "Portfolio": latest["portfolio"].nunique() == 1,
        "As of": latest["as_of"].nunique() == 1,
        f"VaR, {unit}": latest["value"].isna().all(),
        f"ES, {unit}": latest["value"].isna().all(),
        "Percent of": latest["value"].isna().all(),
        "Simulation error": not (latest["var_error"] > 0).any(),
    }
    title = f"Risk over the next {counted(first['horizon'], period).removeprefix('1 ')}"
    title += f", as of {day(first['as_of'])}" if unused["As of"] else ""
    return table(
        title, latest, {name: cell for name, cell in columns.items() if not unused.get(name)}
    )
