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
class Previous:
    """A portfolio as the previous run had it."""

    figures: pd.DataFrame
    """Its headline VaR and ES, with a row for each confidence."""
    holdings: Holdings
    settings: Portfolio


@dataclass(frozen=True)
class Past:
    """What a store knows of a portfolio. Without a store, it is nothing."""

    previous: Previous | None = None
    recorded: Mapping[str, pd.Series] = field(default_factory=dict)
    """The figures that each earlier day's own run found, by the figure's name."""
    risk_source: RiskSource = Recent.risk
    """Gives a rule's VaR on recent days, from stored work if there is any."""


class Evaluation:
    """A flow passes the `forecasts` of its mapped tasks. Otherwise they are made when asked for."""

    def __init__(
        self,
        plan: Plan,
        suites: Suites,
        forecasts: Forecasts | None = None,
        past: Past | None = None,
    ) -> None:
        self.plan, self.book, self.config = plan, plan.book, plan.config
        self.suites, self.past, self._forecasts = suites, past or Past(), forecasts

    @property
    def forecasts(self) -> Forecasts:
        """Of every window of the book."""
        if self._forecasts is None:
            self._forecasts = roll_forecasts(self.plan)
        return self._forecasts

    @cached_property
    def latest_risks(self) -> Risks:
        """Of the last window alone, which is much quicker."""
        if self._forecasts is None:
            return forecast_latest(self.plan)
        return {key: risk[-1:] for key, risk in self._forecasts.risks.items()}
