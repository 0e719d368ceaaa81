"""What a section may read: one portfolio of one run, in the store."""

import json
import re
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from romflow.config.run import MAIN
from romflow.findings import Finding, counted
from romflow.formats import level
from romflow.report.privacy import RunNames, Scope
from romflow.report.rendering.blocks import rows_of
from romflow.report.rendering.paths import RelativePaths
from romflow.report.sizes import Sizes
from romflow.runs.record import Topic, as_forecast, backtest_of, read_record, record_of_run
from romflow.store.connection import Session
from romflow.store.dated import Columns, dated_rows, outcomes_of
from romflow.store.runs import by_portfolio, config_of, findings_of, select
from romkernels.errors import InputError, suggest


class StoredRun:
    """A run in the store. Each query is made once for all its portfolios, and then cached."""

    def __init__(self, db: Session, run_id: str) -> None:
        self.db, self.id, self.config = db, run_id, config_of(db, run_id)
        self.row = db.execute("FROM _runs WHERE run_id = ?", [run_id]).df().iloc[0]
        if self.row["kind"] == "sweep":
            raise InputError(f"run {run_id} is a sweep's point. `romflow rerun` gives it a report.")
        self.portfolios = list(self.config.portfolios) or [MAIN]
        self.settings: dict[str, Any] = json.loads(self.row["config"])
        """The config as it was stored."""
        self.record_bounds: dict[str, Any] = {}
        """Fields of `RecordInForce`, to read the record as of another time than the run's."""
        self._cache: dict[tuple[Any, ...], Any] = {}

    @cached_property
    def relative(self) -> RelativePaths:
        """Shortens the paths in the run's pages, including the previous run's among the changes."""
        changed = self.select("changes", subject="config")["old"]
        return RelativePaths(self.settings, re.findall(r'"(/[^"]*)"', " ".join(changed)))

    def has_changed(self, settings: str) -> bool:
        """Whether any setting that matches this pattern differs from the previous run's."""
        if (key := ("changed", settings)) not in self._cache:
            changed = self.select("changes", subject="config")["what"]
            self._cache[key] = any(re.match(settings, name) for name in changed)
        return self._cache[key]

    def on_record(self, portfolio: str, topic: Topic) -> pd.DataFrame:
        """One portfolio's rows of the record, as the run left it."""
        if (key := ("record", topic)) not in self._cache:
            record = record_of_run(self.db, self.id, self.config, self.portfolios)
            rows = read_record(replace(record, **self.record_bounds), topic)
            self._cache[key] = by_portfolio(rows, self.portfolios)
        return self._cache[key][portfolio]

    def has_dated_holdings(self, portfolio: str) -> bool:
        if ("dated",) not in self._cache:
            query = "SELECT DISTINCT portfolio FROM _all_holdings WHERE run_id = ? AND date NOTNULL"
            self._cache["dated",] = {
                name for (name,) in self.db.execute(query, [self.id]).fetchall()
            }
        return portfolio in self._cache["dated",]

    def _records(self, rows: pd.DataFrame) -> dict[str, list[Any]]:
        own: dict[str, list[Any]] = {name: [] for name in self.portfolios}
        for row in rows_of(rows):
            own[row.portfolio].append(row)
        return own

    def __getstate__(self) -> dict[str, Any]:
        """Pickle without the session and the cache. Another process opens its own session."""
        return vars(self) | {"db": None, "_cache": {}}

    def on(self, db: Session, portfolios: list[str]) -> "StoredRun":
        """A copy that reads only these portfolios, through the session `db`, with a new cache."""
        other = copy(self)
        other.db, other._cache = db, {}
        other.portfolios = [name for name in portfolios if name in self.portfolios]
        return other

    def select(self, view: str, order: str = "", /, **equal: Any) -> pd.DataFrame:
        """The run's rows of a view, where the named columns have the given values."""
        key = (view, order, *equal.items())
        if key not in self._cache:
            self._cache[key] = select(self.db, view, self.id, order, **equal)
        return self._cache[key].copy()

    def select_own(self, portfolio: str, view: str, order: str, **equal: Any) -> pd.DataFrame:
        """One portfolio's rows of a view, as a frame."""
        key = ("own", view, order, *equal.items())
        if key not in self._cache:
            rows = select(self.db, view, self.id, order, portfolio=self.portfolios, **equal)
            self._cache[key] = by_portfolio(rows, self.portfolios)
        return self._cache[key][portfolio].copy(deep=False)

    def rows_own(self, portfolio: str, view: str, order: str, **equal: Any) -> list[Any]:
        """One portfolio's rows of a view, as named tuples."""
        key = ("rows", view, order, *equal.items())
        if key not in self._cache:
            rows = select(self.db, view, self.id, order, portfolio=self.portfolios, **equal)
            self._cache[key] = self._records(rows)
        return self._cache[key][portfolio]

    def dated(self, portfolio: str, kind: str, **labels: Any) -> Columns:
        """One portfolio's rows of a shared table such as `forecasts`, as arrays by date."""
        key = ("dated", kind, *labels.items())
        if key not in self._cache:
            self._cache[key] = dated_rows(self.db, self.id, kind, self.portfolios, **labels)
        return self._cache[key][portfolio]

    def findings(self, portfolio: str) -> list[Finding]:
        """The findings on one portfolio, and those on the market."""
        if ("findings",) not in self._cache:
            own: dict[str | None, list[Finding]] = {name: [] for name in self.portfolios}
            for finding in findings_of(self.db, self.id, self.portfolios):
                for name in [finding.portfolio] if finding.portfolio else own:
                    own[name].append(finding)
            self._cache["findings",] = own
        return self.scope(portfolio).findings(self._cache["findings",][portfolio])

    def scope(self, portfolio: str) -> Scope:
        """What one portfolio's page may show of the rows and settings that all of them share."""
        if self.config.portfolios and ("names",) not in self._cache:
            self._cache["names",] = RunNames(self.db, self.id, self.settings)
        if (key := ("scope", portfolio)) not in self._cache:
            self._cache[key] = Scope(self._cache.get(("names",)), self.config, portfolio)
        return self._cache[key]


class Page:
    """One portfolio of a stored run. `model` and `confidence` are those of its headline."""

    def __init__(self, run: StoredRun, portfolio: str) -> None:
        self.run, self.portfolio, self.config = run, portfolio, run.config
        if portfolio not in run.portfolios:
            raise InputError(f"no portfolio '{portfolio}'. {suggest(portfolio, run.config.books)}")
        self.model, self.confidence = (
            self.config.models[0],
            self.config.headline_confidence(portfolio),
        )
        self.level, self.scope = level(self.confidence), run.scope(portfolio)

    def select(self, view: str, order: str = "", /, **equal: Any) -> pd.DataFrame:
        """The portfolio's rows of a view, where the named columns have the given values."""
        return self.run.select_own(self.portfolio, view, order, **equal)

    def rows(self, view: str, order: str = "", /, **equal: Any) -> list[Any]:
        """The rows that `select` gives, as named tuples, which are quicker to loop over."""
        return self.run.rows_own(self.portfolio, view, order, **equal)

    def headline_rows(self, view: str, order: str = "", /, **equal: Any) -> list[Any]:
        """The rows of the first model at the headline confidence, as named tuples."""
        return self.rows(view, order, model=self.model, confidence=self.confidence, **equal)

    @cached_property
    def explanations(self) -> dict[pd.Timestamp, str]:
        return {row.date: row.explanation for row in self.rows("explanations")}

    def headline(self, view: str, order: str = "", /, **equal: Any) -> pd.DataFrame:
        """The rows of the first model at the headline confidence."""
        return self.select(view, order, model=self.model, confidence=self.confidence, **equal)

    def outcomes(self, model: str, confidence: float, horizon: int = 1) -> pd.DataFrame:
        labels = {"model": model, "confidence": confidence, "horizon": horizon}
        forecasts = self.run.dated(self.portfolio, "forecasts", **labels)
        return outcomes_of(forecasts, self.run.dated(self.portfolio, "pnl", horizon=horizon))

    def on_record(self, topic: Topic) -> pd.DataFrame:
        return self.run.on_record(self.portfolio, topic)

    @cached_property
    def backtest_on_record(self) -> pd.DataFrame:
        """The last 250 days on record that have an outcome, at the headline confidence."""
        return backtest_of(self.on_record("figures"), self.confidence)

    @cached_property
    def days_as_forecast(self) -> pd.DataFrame:
        """The same, with each day at the confidence that it had. Exceptions are told by these."""
        return as_forecast(self.on_record("figures"))

    @cached_property
    def is_replay(self) -> bool:
        """Whether the run's own backtest is of today's positions, and not of dated holdings."""
        return self.config.replay is not None or not self.run.has_dated_holdings(self.portfolio)

    @property
    def backtested(self) -> str:
        """What the run's own backtest is of."""
        return "the replay of today's positions" if self.is_replay else "the dated holdings"

    def in_model_order(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Sort rows by the order of the config's models, and then by confidence."""
        ranks = [self.config.models.index(model) for model in rows["model"].tolist()]
        return rows.take(np.lexsort([rows["confidence"].to_numpy(), ranks]))

    @cached_property
    def latest(self) -> dict[str, Any]:
        """The headline's row of the view `latest`."""
        return self.headline_rows("latest", horizon=self.config.horizon)[0]._asdict()

    @cached_property
    def currency(self) -> str | None:
        code = self.rows("portfolios")[0].currency
        return None if pd.isna(code) else code

    @cached_property
    def period(self) -> str:
        """The step between prices: "day", "week" or "month"."""
        return str(self.rows("portfolios")[0].period)

    @property
    def horizon(self) -> str:
        return counted(self.config.horizon, self.period)

    @cached_property
    def findings(self) -> list[Finding]:
        """The findings that concern this portfolio.

        A finding on a series that it no longer holds counts as one on older history. In a run of
        several portfolios, a finding on a series that it never held is left out.
        """
        found, held = self.run.findings(self.portfolio), self.rows("risk_factors")
        if not held or not any(finding.series for finding in found):
            return found
        weights = {row.position: abs(row.weight) for row in self.rows("positions", "line")}
        found = [
            replace(f, at_stake=weights[f.series]) if f.series in weights else f for f in found
        ]
        proxies = (self.config.data.proxy, *(each.proxy for each in self.config.series.values()))
        used = {None, *(row.series for row in held), *proxies}
        if self.config.portfolios:
            past = {*self.run.select_own(self.portfolio, "holdings", "")["asset"].unique()}
            found = [each for each in found if each.series in used or each.series in past]
        return [each if each.series in used else replace(each, today=False) for each in found]

    @cached_property
    def sizes(self) -> Sizes:
        return Sizes(float(self.latest["value"]), self.currency)

    @property
    def has_value(self) -> bool:
        return self.sizes.has_value

    def size(self, share: float, signed: bool = False) -> str:
        return self.sizes.size(share, signed)

    def money(self, figure: float, signed: bool = False) -> str:
        """A figure in money, or a fraction of the capital for weights without a value."""
        return self.size(figure / self.scale, signed)

    @property
    def scale(self) -> float:
        """The factor that turns a fraction of capital into the `unit` of a chart."""
        return self.sizes.value if self.has_value else 1.0

    @property
    def axis_form(self) -> str:
        return ",.4~r" if self.has_value else ".2~%"

    @property
    def unit(self) -> str:
        return self.sizes.unit
