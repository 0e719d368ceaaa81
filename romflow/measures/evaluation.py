"""One portfolio with everything that a measure may ask of it."""

from functools import cached_property

from romflow.measures.euler import attribution_of
from romflow.measures.forecasting.latest import forecast_latest
from romflow.measures.forecasting.plan import Forecasts, Plan, Risks
from romflow.measures.forecasting.rolling import roll_forecasts
from romflow.measures.record.days import Record
from romflow.measures.record.update import RecordUpdate
from romflow.measures.suites import Suites
from romkernels.attribution import Attribution


class Evaluation:
    """A book with its forecasts, which is the input of every measure.

    A flow passes the `forecasts` of its mapped tasks, and the portfolio's `record`. Otherwise the
    forecasts are made when asked for, and the record is empty.
    """

    def __init__(
        self,
        plan: Plan,
        suites: Suites,
        forecasts: Forecasts | None = None,
        record: Record | None = None,
    ) -> None:
        self.plan, self.book, self.config = plan, plan.book, plan.config
        self.suites, self._record, self._forecasts = suites, record or Record(), forecasts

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

    @cached_property
    def attribution(self) -> Attribution | None:
        return attribution_of(self.plan)

    @cached_property
    def record_update(self) -> RecordUpdate:
        return RecordUpdate(self.plan, self.forecasts, self.attribution, self._record)
