"""Settings for what is held, and its limits."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from romflow.config.compliance import Actual, Compliance, DatedFile
from romflow.config.formats import HoldingsFormat
from romflow.config.instruments import Instruments
from romkernels.horizons.cppi import Cppi
from romkernels.models.base import MOST_SCENARIOS
from romkernels.support.settings import Confidence, Settings

Measure = Literal["weight", "amount", "quantity"]


class Limits(Settings):
    """Limits on the first model's latest figures, at the run's horizon."""

    confidence: Confidence | None = None
    """The confidence that they apply to. Unset: 0.99 if the run has it, else its highest."""
    var: float | None = Field(default=None, gt=0, lt=10)
    """The limit on VaR, as a fraction of the portfolio's value."""
    es: float | None = Field(default=None, gt=0, lt=10)
    """The limit on ES, as a fraction of the portfolio's value."""
    var_amount: float | None = Field(default=None, gt=0)
    """The limit on VaR, in money."""
    es_amount: float | None = Field(default=None, gt=0)
    """The limit on ES, in money."""


class Portfolio(Instruments, HoldingsFormat):
    """A holdings file or holdings written in place, and instruments. With none, equal weights."""

    # Pydantic would take that of the last base class.
    model_config = Instruments.model_config

    file: str | None = None
    """A table of weights, amounts or quantities, or a folder or pattern with one for each date."""
    measure: Measure | None = None
    """What the file's numbers are, if its header does not say."""
    weights: dict[str, float] = Field(default_factory=dict)
    """Fractions of the portfolio's value, by asset. Negative is short."""
    amounts: dict[str, float] = Field(default_factory=dict)
    """Money in the base currency, by asset. "cash USD" is an amount of that currency."""
    quantities: dict[str, float] = Field(default_factory=dict)
    """Units held, by asset."""
    value: float | None = Field(default=None, gt=0)
    """Its value in the base currency, if not the run's."""
    limits: Limits | None = None
    """Its limits, if not the run's."""
    net_assets: str | DatedFile | None = None
    """A file of net assets by date in the base currency, in place of `value`."""
    actual: str | Actual | None = None
    """A file of the fund's own daily P&L, returns or NAV, to backtest against."""
    explanations: str | DatedFile | None = None
    """A file of dates with a text each, which explains that day's exception."""
    compliance: Compliance | None = None
    """The regulatory rule to test against."""
    formerly: list[str] = Field(default_factory=list)
    """Its earlier names, whose record it continues. A run's only portfolio is called main."""

    @field_validator("formerly", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum(map(bool, (self.file, self.weights, self.amounts, self.quantities))) > 1:
            raise ValueError("give only one of file, weights, amounts and quantities.")
        if self.value and self.net_assets:
            raise ValueError("give value or net_assets, not both.")
        return self


class Insurance(Cppi):
    """CPPI on a part of the portfolio."""

    assets: list[str] = Field(default_factory=list)
    """The risky assets that it covers. Unset: all."""
    share: float = Field(default=1.0, gt=0, le=1)
    """The share of those holdings that is insured."""
    rebalance: Literal["monthly", "daily"] = "monthly"
    """Every 20 days (4 weeks of weekly data), or every period."""
    horizon: int | None = Field(default=None, ge=1, le=2520)
    """The periods simulated. Unset: the run's horizon, or three months if that is 1."""
    paths: int = Field(default=10_000, ge=100, le=MOST_SCENARIOS)
    """Bootstrapped paths."""
