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
from romflow.report.rendering.blocks import rows_of
from romflow.report.rendering.paths import RelativePaths
from romflow.report.sizes import Sizes
from romflow.runs.trends import Trend, trend
from romflow.store.connection import Session
from romflow.store.dated import Columns, dated_rows, outcomes_of
from romflow.store.runs import by_portfolio, config_of, findings_of, select
from romkernels.errors import InputError, suggest


class StoredRun:
    def __init__(self, db: Session, run_id: str) -> None:
        self.db, self.id, self.config = db, run_id, config_of(db, run_id)
        self.record = db.execute("FROM _runs WHERE run_id = ?", [run_id]).df().iloc[0]
        if self.record["kind"] == "sweep":
            raise InputError(f"run {run_id} is a sweep's point. `romflow rerun` gives it a report.")
        self.portfolios = list(self.config.portfolios) or [MAIN]
        self.settings: dict[str, Any] = json.loads(self.record["config"])
        """The config as it was stored."""
        self._answers: dict[tuple[Any, ...], Any] = {}

    @cached_property
    def relative(self) -> RelativePaths:
        """An earlier run's paths show among the changes."""
        changed = self.select("changes", subject="config")["old"]
        return RelativePaths(self.settings, re.findall(r'"(/[^"]*)"', " ".join(changed)))

    def has_changed(self, settings: str) -> bool:
        """Whether any setting that matches this pattern differs from the previous run's."""
        if (question := ("changed", settings)) not in self._answers:
            keys = self.select("changes", subject="config")["what"]
            self._answers[question] = any(re.match(settings, key) for key in keys)
        return self._answers[question]

    def trend(self, portfolio: str, what: Trend) -> list[Any]:
        if (question := ("trend", what)) not in self._answers:
            rows = trend(self.db, self.id, self.config, self.portfolios, what)
            self._answers[question] = self._records(rows)
        return self._answers[question][portfolio]

    def _records(self, rows: pd.DataFrame) -> dict[str, list[Any]]:
        own: dict[str, list[Any]] = {name: [] for name in self.portfolios}
        for row in rows_of(rows):
            own[row.portfolio].append(row)
        return own

    def earlier(self) -> "StoredRun | None":
        """The run that this one was compared with. It has no rows if it was pruned."""
        if ("earlier",) not in self._answers:
            other = self.on(self.db, self.portfolios)
            other.id = self.record["previous"]
            self._answers["earlier",] = None if pd.isna(other.id) else other
        return self._answers["earlier",]

    def __getstate__(self) -> dict[str, Any]:
        """Another process has its own session, and asks its own questions."""
        return vars(self) | {"db": None, "_answers": {}}

    def on(self, db: Session, portfolios: list[str]) -> "StoredRun":
        """For these portfolios' pages. They all ask the same, so the store is asked once."""
        other = copy(self)
        other.db, other._answers = db, {}
        other.portfolios = [name for name in portfolios if name in self.portfolios]
        return other

    def select(self, view: str, order: str = "", /, **equal: Any) -> pd.DataFrame:
        question = (view, order, *equal.items())
        if question not in self._answers:
            self._answers[question] = select(self.db, view, self.id, order, **equal)
        return self._answers[question].copy()

    def select_own(self, portfolio: str, view: str, order: str, **equal: Any) -> pd.DataFrame:
        question = ("own", view, order, *equal.items())
        if question not in self._answers:
            rows = select(self.db, view, self.id, order, portfolio=self.portfolios, **equal)
            self._answers[question] = by_portfolio(rows, self.portfolios)
        return self._answers[question][portfolio].copy(deep=False)

    def rows_own(self, portfolio: str, view: str, order: str, **equal: Any) -> list[Any]:
        question = ("rows", view, order, *equal.items())
        if question not in self._answers:
            rows = select(self.db, view, self.id, order, portfolio=self.portfolios, **equal)
            self._answers[question] = self._records(rows)
        return self._answers[question][portfolio]

    def dated(self, portfolio: str, kind: str, **labels: Any) -> Columns:
        question = ("dated", kind, *labels.items())
        if question not in self._answers:
            self._answers[question] = dated_rows(self.db, self.id, kind, self.portfolios, **labels)
        return self._answers[question][portfolio]

    def findings(self, portfolio: str) -> list[Finding]:
        """Its own, and those on the market."""
        if ("findings",) not in self._answers:
            own: dict[str | None, list[Finding]] = {name: [] for name in self.portfolios}
            for finding in findings_of(self.db, self.id, self.portfolios):
                for name in [finding.portfolio] if finding.portfolio else own:
                    own[name].append(finding)
            self._answers["findings",] = own
        return self._answers["findings",][portfolio]


class Page:
    def __init__(self, run: StoredRun, portfolio: str) -> None:
        self.run, self.portfolio, self.config = run, portfolio, run.config
        if portfolio not in run.portfolios:
            raise InputError(f"no portfolio '{portfolio}'. {suggest(portfolio, run.config.books)}")
        self.model, self.confidence = (
            self.config.models[0],
            self.config.headline_confidence(portfolio),
        )
        self.level = level(self.confidence)

    def select(self, view: str, order: str = "", /, **equal: Any) -> pd.DataFrame:
        return self.run.select_own(self.portfolio, view, order, **equal)

    def rows(self, view: str, order: str = "", /, **equal: Any) -> list[Any]:
        """The same as records, which are quicker to go through."""
        return self.run.rows_own(self.portfolio, view, order, **equal)

    def headline_rows(self, view: str, order: str = "", /, **equal: Any) -> list[Any]:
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

    def in_model_order(self, rows: pd.DataFrame) -> pd.DataFrame:
        """And then by confidence."""
        ranks = [self.config.models.index(model) for model in rows["model"].tolist()]
        return rows.take(np.lexsort([rows["confidence"].to_numpy(), ranks]))

    @cached_property
    def latest(self) -> dict[str, Any]:
        return self.headline_rows("latest", horizon=self.config.horizon)[0]._asdict()

    @cached_property
    def currency(self) -> str | None:
        code = self.rows("portfolios")[0].currency
        return None if pd.isna(code) else code

    @cached_property
    def period(self) -> str:
        """Day, week or month."""
        return str(self.rows("portfolios")[0].period)

    @property
    def horizon(self) -> str:
        return counted(self.config.horizon, self.period)

    @cached_property
    def findings(self) -> list[Finding]:
        """A warning on a series that it does not hold today is on its past, or on another's."""
        found, held = self.run.findings(self.portfolio), self.rows("risk_factors")
        if not held or not any(finding.series for finding in found):
            return found
        proxies = (each.proxy for each in self.config.series.values())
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

    @property
    def scale(self) -> float:
        """What turns a share into the `unit` of a chart."""
        return self.sizes.value if self.has_value else 1.0

    @property
    def axis_form(self) -> str:
        return ",.4~r" if self.has_value else ".2~%"

    @property
    def unit(self) -> str:
        return self.sizes.unit
