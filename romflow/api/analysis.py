"""The front door: figures from DataFrames, without a file, a server or a store."""

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, Self

import pandas as pd

from romflow.api import figures
from romflow.api.assembly import Assembly
from romflow.api.frames import FrameExtractor, read_frames
from romflow.config.loading import load_config, override
from romflow.config.run import RunConfig
from romflow.findings import FINDING_COLUMNS, Finding
from romflow.measures.attribution import measure_contributions
from romflow.measures.backtests import measure_backtests
from romflow.measures.compliance.assessing import assess, funds_of
from romflow.measures.compliance.daily_figures import DailyFigures
from romflow.measures.custom import measure_custom
from romflow.measures.evaluation import Evaluation
from romflow.measures.inventory import positions_table, tenors_table
from romflow.measures.reconciliation import find_breaks
from romflow.measures.risk_limits import limit_use
from romflow.measures.scenarios import scenario_pnl
from romflow.measures.stress.assumptions import stress_assumptions
from romflow.measures.stress.stress_tests import measure_stress
from romflow.readers.inputs import Inputs, read_inputs
from romflow.report.warnings import by_stake, with_owners
from romflow.runs.alerts import describe_breach
from romkernels.errors import InputError, RiskWarning, suggest


class Analysis:
    """The risk of one or more portfolios, computed in this process.

    The inputs are read at once. A portfolio is valued and checked with its first figure. These are
    the figures that the command line and a daily run give. VaR and ES are positive for a loss, and
    are fractions of the capital unless a column's name contains `amount`. Money is in the base
    currency. A doubt about a figure is issued once as a `RiskWarning`, and `findings` lists it.

    Args:
        prices: A DataFrame with a row for each date and a column for each series, or anything that
            the config's `prices` takes, or a list of those. Yields are in percent. A missing price
            is carried forward for up to `data.max_fill` periods, with a warning.
        portfolio: A DataFrame with the columns of a holdings file, a mapping like the config's
            table `portfolio`, or a path. None gives every series the same weight.
        **settings: Any other keys of the config, such as `window=250` or `model="historical"`.
            A DataFrame may stand wherever the config names a file.

    Raises:
        InputError: For input that cannot give a trustworthy figure. It names a remedy.

    Attributes:
        config (RunConfig): The whole config, with its defaults.

    Example:
        >>> analysis = Analysis(prices, {"amounts": {"ACME": 600_000, "BOLT": 400_000}}, window=250)
        >>> list(analysis.var().columns[:6])
        ['as_of', 'model', 'confidence', 'horizon', 'var', 'es']
    """

    def __init__(self, prices: Any, portfolio: Any = None, **settings: Any) -> None:
        self._start(*read_frames(prices, portfolio, settings))

    @classmethod
    def from_config(cls, path: str | PathLike[str], **settings: Any) -> Self:
        """The analysis that a TOML config describes.

        Args:
            path: The config file. Paths in it are relative to it.
            **settings: Keys that override the file's, as in the constructor.

        Returns:
            The analysis. It neither opens the config's store nor writes its report.

        Example:
            >>> Analysis.from_config("romflow.toml", window=250).config.window
            250
        """
        given, analysis = FrameExtractor(), cls.__new__(cls)
        config = load_config(path, given.plain(settings))
        analysis._start(config, read_inputs(config, frames=given.frames))
        return analysis

    def _start(self, config: RunConfig, inputs: Inputs) -> None:
        self.config, self._inputs = config, inputs
        self._assembly = Assembly(config, self._inputs)
        self._evaluations: dict[tuple[str, bool], Evaluation] = {}
        self._findings: dict[Finding, None] = {}
        self._warned: set[str] = set()

    def _evaluation(self, name: str, latest: bool) -> Evaluation:
        if (name, latest) not in self._evaluations:
            self._evaluations[name, latest] = self._assembly.evaluation(name, latest)
        return self._evaluations[name, latest]

    def _all_evaluations(self, latest: bool) -> dict[str, Evaluation]:
        return {name: self._evaluation(name, latest) for name in self._assembly.names}

    def _portfolio_name(self, portfolio: str | None) -> str:
        """The name of that portfolio, or of the only one."""
        names = self._assembly.names
        name = names[0] if portfolio is None and len(names) == 1 else portfolio
        if name is None or name not in names:
            raise InputError(f"name the portfolio. {suggest(str(name or ''), names)}")
        return name

    def _record_and_warn(self, findings: Iterable[Finding], history: bool = False) -> None:
        self._findings.update(dict.fromkeys(findings))
        self._warn(self._findings, history, stacklevel=4)

    def _warn(
        self, findings: Iterable[Finding], history: bool = False, stacklevel: int = 3
    ) -> None:
        """Warn once of each. Findings about past dates warn only if `history` is set."""
        for finding in by_stake(with_owners(list(findings))):
            matters = finding.severity == "warning" and (finding.today or history)
            if matters and finding.message not in self._warned:
                self._warned.add(finding.message)
                warnings.warn(finding.message, RiskWarning, stacklevel=stacklevel)

    def var(self) -> pd.DataFrame:
        """The latest VaR and ES, over the config's horizon.

        Returns:
            A row for each portfolio, model and confidence, with the columns of `romflow var
            --json`. Weights without a `value` have no columns of money. A limit that is breached
            gives a warning.

        Example:
            >>> row = analysis.var().iloc[0]
            >>> bool(0 < row["var_amount"] < row["es_amount"])
            True
        """
        tables, found = [], []
        for evaluation in self._all_evaluations(latest=True).values():
            found += figures.check_forecasts(evaluation, evaluation.latest_risks)
            tables.append(figures.latest_at_horizon(evaluation))
        latest = pd.concat(tables, ignore_index=True)
        for _, row in limit_use(self.config, latest).query("used > 1").iterrows():
            breach = describe_breach(row)
            found.append(Finding("results", "limit", "warning", breach, 1, row["portfolio"]))
        self._record_and_warn([*self._assembly.findings, *found])
        return figures.var_rows(self.config, latest)

    def positions(self) -> pd.DataFrame:
        """Today's positions as they were understood, with their values and exposures in money.

        Returns:
            A row for each position, with the columns of `romflow positions --json`. A book with
            instruments has their sensitivities too. Money is missing for weights without a value.

        Example:
            >>> analysis.positions().set_index("position")["value"].round().to_dict()
            {'ACME': 600000.0, 'BOLT': 400000.0}
        """
        books = [self._assembly.unchecked_book(name) for name in self._assembly.names]
        self._record_and_warn(self._assembly.findings)
        rows = [
            figures.position_rows(b, positions_table(b), tenors_table(b), find_breaks(b))
            for b in books
        ]
        return pd.concat(rows, ignore_index=True)

    def what_if(
        self, trade: Mapping[str, float] | None = None, proposed: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        """The first model's latest VaR and ES before and after a trade, which is paid for in cash.

        Args:
            trade: Sizes by name. A series is traded in the portfolio's own measure (weights,
                amounts or quantities). A position's name or an OCC symbol is traded in its own
                units. With neither argument, the config's `trade` and `proposed` apply.
            proposed: New instruments, as lists of terms by table, such as `{"options": [...]}`.

        Returns:
            A row for each portfolio and confidence, with the columns of `romflow what-if --json`.

        Example:
            >>> row = analysis.what_if({"ACME": -600_000}).iloc[0]
            >>> bool(row["var_amount_after"] < row["var_amount"])
            True
        """
        config = self.config
        if trade is not None or proposed is not None:
            parts = {"trade": trade, "proposed": proposed}
            given = {key: {} if part is None else part for key, part in parts.items()}
            config = override(config.model_dump(mode="json") | FrameExtractor().plain(given), {})
        if not config.has_trade:
            raise InputError("there is no trade. Give sizes by name, as in what_if({'ACME': 100}).")
        assembly = Assembly(config, self._inputs)
        found = [figures.WhatIf.of(each.book) for each in assembly.evaluations(latest=True)]
        self._warn([*assembly.findings, *(finding for own in found for finding in own.findings)])
        return pd.concat([own.rows for own in found], ignore_index=True)

    def compliance(self) -> pd.DataFrame:
        """Test each portfolio that has a `compliance` rule.

        Returns:
            A row for each test, with the columns of `romflow compliance --json`. `passed` is
            missing for a figure that has no limit.

        Raises:
            InputError: If no portfolio has a rule.

        Example:
            >>> fund = Analysis(prices, holdings, window=260, compliance="ucits")
            >>> bool(fund.compliance()["breach"].any())
            False
        """
        assembly = Assembly(figures.compliance_config(self.config), self._inputs)
        tests, found = [], list[Finding]()
        for name in funds_of(self.config):
            evaluation = assembly.evaluation(name, latest=False)
            assessed = assess(DailyFigures(evaluation.book), evaluation.suites)
            tests.append(assessed.compliance)
            found += assessed.findings
        self._record_and_warn([*assembly.findings, *found])
        return figures.compliance_rows(self.config, tests)

    def _full_history(self) -> tuple[dict[str, Evaluation], list[Finding]]:
        """The evaluations over the whole history, and what validating their forecasts found."""
        each, found = self._all_evaluations(latest=False), list[Finding]()
        for evaluation in each.values():
            found += figures.check_forecasts(evaluation, evaluation.forecasts.risks)
        return each, [*self._assembly.findings, *found]

    def forecasts(self) -> pd.DataFrame:
        """The forecast of every window of the history. The last is the one that `var` gives.

        Returns:
            The rows of the view `forecasts`: one for each portfolio, model, horizon, date and
            confidence. `as_of` is the last date of the window.

        Example:
            >>> len(analysis.forecasts()) == len(prices) - 250
            True
        """
        each, found = self._full_history()
        self._record_and_warn(found, history=True)
        return figures.as_view("forecasts", {n: figures.forecast_rows(e) for n, e in each.items()})

    def backtests(self) -> pd.DataFrame:
        """Test the forecasts against what the positions went on to make.

        Returns:
            The rows of the view `backtests`: one for each portfolio, model, confidence, horizon
            and test. `reject` is missing where a test has too few days or exceptions to decide.

        Example:
            >>> kupiec = analysis.backtests().set_index("test").loc["kupiec"]
            >>> int(kupiec["observations"]) == len(prices) - 251
            True
        """
        each, found = self._full_history()
        self._record_and_warn(found, history=True)
        tables = {name: measure_backtests(own).backtests for name, own in each.items()}
        return figures.as_view("backtests", tables)

    def contributions(self) -> pd.DataFrame:
        """Split the first model's latest one-period VaR and ES by position and by each label.

        Returns:
            The rows of the view `contributions`, in fractions of the capital. The components of
            each `grouping` sum to the total. Here `exposure` is a part's market value, so that of
            a future is 0.

        Example:
            >>> total = analysis.contributions()["component_var"].sum()
            >>> round(float(total / analysis.var()["var"].iloc[0]), 6)
            1.0
        """
        each = self._all_evaluations(latest=True)
        found = [f for own in each.values() for f in figures.check_forecasts(own, own.latest_risks)]
        self._record_and_warn([*self._assembly.findings, *found])
        tables = {name: measure_contributions(own).contributions for name, own in each.items()}
        return figures.as_view("contributions", tables)

    def scenario_pnl(self, portfolio: str | None = None) -> pd.DataFrame:
        """Each position's P&L in the one-period scenarios of the first model's latest forecast.

        Under `rom-joint` a row is the same state of the market for every portfolio, so the columns
        of portfolios with the same last date can be added up. For a linear book, any other model
        agrees with its scenarios only within their simulation error. Where a filtered model
        corrects a nearly linear book by that figure, the linear P&L is scaled to match its VaR.

        Args:
            portfolio: Its name. It may be left out if there is only one.

        Returns:
            Scenarios by positions, in money, or in fractions for weights without a `value`. A loss
            is negative. Rows are equally likely, unless `attrs["weights"]` has their probabilities.

        Raises:
            InputError: If the model has no scenarios, as `cornish-fisher` has none.

        Example:
            >>> joint = Analysis(prices, holdings, window=250, model="rom-joint")
            >>> loss = -joint.scenario_pnl().sum(axis=1).quantile(0.01)
            >>> round(float(loss / joint.var()["var_amount"].iloc[0]), 6)
            1.0
        """
        evaluation = self._evaluation(self._portfolio_name(portfolio), latest=True)
        found = figures.check_forecasts(evaluation, evaluation.latest_risks)
        self._record_and_warn([*self._assembly.findings, *found])
        return scenario_pnl(evaluation.plan)

    def stress(self) -> pd.DataFrame:
        """Revalue today's positions under the standard shocks, past crises and the config's own.

        Returns:
            The rows of the view `stress`: each scenario's `loss` by position, by label and in
            total, as a fraction of the capital. It is missing where the scenario moves nothing.

        Example:
            >>> losses = analysis.stress().query("grouping == 'total'").set_index("scenario")
            >>> round(float(losses.loc["Equities -10%", "loss"]), 6)
            0.1
        """
        each = self._all_evaluations(latest=True)
        assumed = [finding for own in each.values() for finding in stress_assumptions(own.book)]
        self._record_and_warn([*self._assembly.findings, *assumed])
        return figures.as_view("stress", {n: measure_stress(own).stress for n, own in each.items()})

    def measure(self, name: str, **settings: Any) -> pd.DataFrame:
        """Compute a measure that a plug-in adds.

        Args:
            name: The name under which it is registered.
            **settings: Its settings, in place of those in the config's table `measures.NAME`.

        Returns:
            The rows of the view `measures`: one for each portfolio and figure.

        Example:
            >>> from romflow.plugins import CustomMeasure, Figure, register_measure
            >>> lines = CustomMeasure(lambda portfolio, _: [Figure("n", len(portfolio.positions))])
            >>> register_measure("lines", lines)
            >>> analysis.measure("lines")["value"].tolist()
            [2.0]
        """
        chosen = figures.settings_of_measure(self.config, name, settings)
        each = self._all_evaluations(latest=True)
        self._record_and_warn(self._assembly.findings)
        results = {n: measure_custom(name, own, chosen) for n, own in each.items()}
        return figures.as_view("measures", {n: own.measures for n, own in results.items()})

    def charts(self, portfolio: str | None = None) -> dict[str, Any]:
        """The charts of a portfolio's page in the report. This computes all that a run does.

        Args:
            portfolio: Its name. It may be left out if there is only one.

        Returns:
            A `plotly.graph_objects.Figure` for each chart, by its title.

        Example:
            >>> type(analysis.charts()["Component VaR by position"]).__name__
            'Figure'
        """
        from romflow.api.charts import report_charts

        evaluation = self._evaluation(self._portfolio_name(portfolio), latest=False)
        found = figures.check_forecasts(evaluation, evaluation.forecasts.risks)
        self._record_and_warn([*self._assembly.findings, *found], history=True)
        return report_charts(evaluation)

    def findings(self) -> pd.DataFrame:
        """The warnings and the notes on the inputs, and on the figures asked for so far.

        Returns:
            A row for each, with the columns of the view `validations`. `today` is False for one
            that concerns only dates on which the latest figures do not rest.

        Example:
            >>> analysis.findings().query("severity == 'error'").empty
            True
        """
        known = dict.fromkeys([*self._assembly.findings, *self._findings])
        rows = [each.as_row() for each in known if each.severity != "passed"]
        return pd.DataFrame(rows, columns=FINDING_COLUMNS)
