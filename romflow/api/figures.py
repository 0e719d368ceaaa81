"""The rows that `Analysis` returns and that the commands print as JSON."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.config.run import RunConfig
from romflow.findings import Finding
from romflow.measures.checks.validation import check_results
from romflow.measures.compliance.assessing import funds_of
from romflow.measures.evaluation import Evaluation
from romflow.measures.forecasting.latest import latest_table
from romflow.measures.forecasting.plan import Risks
from romflow.measures.inventory import POSITION_COLUMNS, unpriced_table
from romflow.measures.sensitivities import GREEKS
from romflow.measures.what_if import COLUMNS, after_trade, headline_step
from romflow.registration import plugins
from romkernels.caveats import Caveat
from romkernels.errors import InputError, suggest
from romkernels.support.settings import Settings

VIEW_COLUMNS = {
    "forecasts": "as_of model confidence horizon var es portfolio look_ahead caveats",
    "backtests": "portfolio model confidence horizon test observations exceptions statistic "
    "p_value reject note",
    "contributions": "portfolio model confidence grouping part exposure component_var component_es "
    "marginal_var marginal_es incremental_var incremental_es standalone_var standalone_es",
    "stress": "portfolio number scenario kind grouping part loss unmoved var distance",
    "measures": "portfolio measure line figure part value unit",
}
"""The columns of the store's views of these names, but for `run_id`."""

# A rule that uses no model must not be refused for a history shorter than the model's window.
_WINDOW_WITHOUT_A_MODEL = 20


def as_view(view: str, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each portfolio's table as the rows of one of the store's views."""
    columns = VIEW_COLUMNS[view].split()
    parts = [rows.assign(portfolio=name) for name, rows in tables.items() if len(rows)]
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)


def check_forecasts(evaluation: Evaluation, risks: Risks) -> list[Finding]:
    """Validate some of an evaluation's forecasts. An error is raised."""
    return check_results(evaluation.book, risks, evaluation.config.confidence, evaluation.suites)


def latest_at_horizon(evaluation: Evaluation) -> pd.DataFrame:
    """The latest figures over the config's horizon, with their simulation errors."""
    horizon, risks = evaluation.config.horizon, evaluation.latest_risks
    return latest_table(evaluation.plan, {key: risks[key] for key in risks if key[1] == horizon})


def var_rows(config: RunConfig, latest: pd.DataFrame) -> pd.DataFrame:
    """The rows of `var --json`, with columns of money if any portfolio has a capital."""
    rows = latest[["as_of", "model", "confidence", "horizon", "var", "es"]]
    if (capital := latest["value"]).notna().any():
        rows = rows.assign(
            var_amount=latest["var"] * capital,
            es_amount=latest["es"] * capital,
            capital=capital,
            capital_basis=latest["capital_basis"],
        )
    rows = rows.assign(coverage=latest["coverage"])
    return rows.assign(portfolio=latest["portfolio"]) if config.portfolios else rows


def position_rows(
    book: Book, positions: pd.DataFrame, tenors: pd.DataFrame, breaks: pd.DataFrame
) -> pd.DataFrame:
    """The rows of `positions --json`, with only the columns that apply to this book.

    `breaks` has the file's own figures where they are not met. `treatment` marks what is proxied,
    and what is left out, which comes last.
    """
    columns = list(POSITION_COLUMNS)
    if positions["value"].isna().any():
        columns.append("weight")
    if "dv01" in positions:
        by_line = {n: dict(own[["series", "dv01"]].to_numpy()) for n, own in tenors.groupby("line")}
        positions = positions.assign(dv01_by_tenor=[by_line.get(n, {}) for n in positions["line"]])
        columns += [*GREEKS, "dv01_by_tenor"]
    if len(gaps := unpriced_table(book)):
        proxied = positions["position"].isin(gaps.loc[gaps["treatment"] == "proxied", "position"])
        positions = positions.assign(treatment=np.where(proxied, "proxied", "modelled"))
        left_out = gaps[gaps["treatment"] == "left out"].assign(portfolio=book.name)
        positions = pd.concat([positions, left_out], ignore_index=True)
        columns.append("treatment")
    if len(breaks):
        by_name = {
            n: dict(own[["figure", "stated"]].to_numpy()) for n, own in breaks.groupby("position")
        }
        positions = positions.assign(breaks=[by_name.get(n, {}) for n in positions["position"]])
        columns.append("breaks")
    if book.config.portfolios:
        columns.append("portfolio")
    return positions[columns]


def forecast_rows(evaluation: Evaluation) -> pd.DataFrame:
    """Every window's forecast by each model, over one period and over the horizon."""
    as_of, levels, parts = evaluation.book.windows.as_of, evaluation.config.confidence, []
    for (model, horizon), risk in evaluation.forecasts.risks.items():
        columns = {
            "as_of": as_of[-len(risk.var) :].repeat(len(levels)),
            "model": model,
            "confidence": np.tile(levels, len(risk.var)),
            "horizon": horizon,
            "var": risk.var.ravel(),
            "es": risk.es.ravel(),
            "look_ahead": (risk.caveats.ravel() & int(Caveat.LOOK_AHEAD)) != 0,
            "caveats": risk.caveats.ravel(),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts)


@dataclass(frozen=True)
class WhatIf:
    """One portfolio's headline figures before and after the config's trade."""

    now: pd.DataFrame
    after: pd.DataFrame
    findings: list[Finding]

    @classmethod
    def of(cls, book: Book) -> "WhatIf":
        if not book.config.has_trade:
            raise InputError(
                "there is no trade. Give --trade ASSET=SIZE or a [trade] or [proposed] table."
            )
        traded = after_trade(book)
        now = headline_step(book.config, book, "now")
        return cls(now, headline_step(book.config, traded, "trade"), traded.findings)

    @property
    def rows(self) -> pd.DataFrame:
        """A row for each confidence. The columns that end in `_after` are those after the trade."""
        rows = self.now[COLUMNS].assign(var_after=self.after["var"], es_after=self.after["es"])
        if (capital := rows.pop("value")).notna().all():
            for measure in ("var", "es"):
                rows[f"{measure}_amount"] = rows[measure] * capital
                rows[f"{measure}_amount_after"] = rows[f"{measure}_after"] * self.after["value"]
            rows["capital"] = capital
        return rows


def compliance_config(config: RunConfig) -> RunConfig:
    """The config under which the portfolios' rules are tested without a run."""
    if any(regime.var_horizon for regime in funds_of(config).values()):
        return config
    return config.model_copy(update={"window": min(config.window, _WINDOW_WITHOUT_A_MODEL)})


def compliance_rows(config: RunConfig, tests: list[pd.DataFrame]) -> pd.DataFrame:
    """The rows of `compliance --json`, from each portfolio's table of its rule's tests."""
    columns = ["rule", "test", "figure", "limit", "passed", "breach", "unit", "note"]
    if config.portfolios:
        columns.append("portfolio")
    return pd.concat(tests, ignore_index=True)[[*columns, "as_of", "due"]]


def settings_of_measure(config: RunConfig, name: str, changes: dict[str, Any]) -> Settings:
    """A plug-in measure's settings: those of the config if it has any, with these changes."""
    added = {plugin.name: plugin.entry for plugin in plugins("measure")}
    if name not in added:
        hint = suggest(name, added) if added else "None is installed."
        raise InputError(f"no plug-in adds a measure '{name}'. {hint}")
    written = config.measures.model_dump().get(name, {})
    return added[name].settings.parse(written | changes, f"measures.{name}")
