"""One portfolio with everything that a measure may ask of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from romflow.config.portfolio import Portfolio
from romflow.measures.forecasting.latest import forecast_latest
from romflow.measures.forecasting.plan import Forecasts, Plan, Risks
from romflow.measures.forecasting.recent import Recent, RiskSource
from romflow.measures.forecasting.rolling import roll_forecasts
from romflow.measures.suites import Suites
from romflow.readers.holdings.reading import Holdings


@dataclass(frozen=True)
class PreviousPortfolio:
    """A portfolio as the previous run had it."""

    figures: pd.DataFrame
    """Its headline VaR and ES, with a row for each confidence."""
    holdings: Holdings
    settings: Portfolio


@dataclass(frozen=True)
class StoredHistory:
    """What a store knows of a portfolio. Without a store, it is nothing."""

    previous: PreviousPortfolio | None = None
    recorded: Mapping[str, pd.Series] = field(default_factory=dict)
    """The figures that each earlier day's own run found, by the figure's name."""
    risk_source: RiskSource = Recent.risk
    """Gives a rule's VaR on recent days, from stored work if there is any."""


class Evaluation:
    """A book with its forecasts, which is the input of every measure.

    A flow passes the `forecasts` of its mapped tasks. Otherwise they are made when asked for.
    """

    def __init__(
        self,
        plan: Plan,
        suites: Suites,
        forecasts: Forecasts | None = None,
        past: StoredHistory | None = None,
    ) -> None:
        self.plan, self.book, self.config = plan, plan.book, plan.config
        self.suites, self.past, self._forecasts = suites, past or StoredHistory(), forecasts

    @property
    def forecasts(self) -> Forecasts:
        """Each model's forecasts for every window of the book."""
        if self._forecasts is None:
            self._forecasts = roll_forecasts(self.plan)
        return self._forecasts

    @cached_property
    def latest_risks(self) -> Risks:
        """Each model's VaR and ES for the last window, without forecasting the others."""
        if self._forecasts is None:
            return forecast_latest(self.plan)
        return {key: risk[-1:] for key, risk in self._forecasts.risks.items()}
