"""Settings for factor models and stress tests."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from romkernels.factors.rolling import FactorSettings
from romkernels.support.settings import Settings

Category = Literal["equity", "currency", "rate", "credit", "volatility", "commodity", "other"]


class Factors(FactorSettings):
    """Explain the prices in the book by a few factors, and simulate those."""

    define: dict[str, dict[str, float]] = Field(min_length=1)
    """Each factor as a weighted sum of series, such as { DGS30 = 1, DGS3MO = -1 } for a spread."""

    @field_validator("define", mode="before")
    @classmethod
    def _plain_series(cls, given: Any) -> Any:
        """A series by itself may be named without a weight, and a list names several."""
        if isinstance(given, list):
            given = {name: name for name in given}
        if not isinstance(given, dict):
            return given
        return {name: {sum_: 1} if isinstance(sum_, str) else sum_ for name, sum_ in given.items()}


class Scenario(Settings):
    """Shocks, or a stretch of history to replay."""

    name: str
    shocks: dict[str, float] = Field(default_factory=dict)
    """By series, currency, factor or category: a relative change, or a yield's difference (0.01:
    100 bp)."""
    propagate: bool = False
    """Move every other series by its expectation given the shocks."""
    period: tuple[date, date] | None = None
    """Replay the moves from the first date's close to the second's."""
    category: Category | None = None
    """Let it compete for the worst shock of this category, in the envelope."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.shocks) == bool(self.period):
            raise ValueError("give either shocks or a period.")
        if self.period and self.period[0] >= self.period[1]:
            raise ValueError("the period must end after it starts.")
        return self


class RomStress(Settings):
    """Stress the latest window's moments, one at a time and together."""

    volatility: float = Field(default=2.0, gt=0)
    """The multiple of each standard deviation."""
    correlation: float = Field(default=0.5, ge=0, lt=1)
    """The share of the way to perfect correlation."""
    kurtosis: float = Field(default=1.5, ge=1, le=100)
    """The multiple of Mardia's kurtosis."""


class Stress(Settings):
    standard: bool = True
    """Run the standard shocks, their envelope and October 1987."""
    crises: bool = True
    """Replay the named crises that the data covers."""
    scenarios: list[Scenario] = Field(default_factory=list)
    """Scenarios of your own."""
    rom: RomStress | None = None
    """VaR and ES under stressed volatility, correlation and kurtosis."""
    reverse: list[Annotated[float, Field(gt=0, lt=10)]] = Field(default_factory=list)
    """Losses, as fractions of the value, for which to find the most plausible scenario."""

    @field_validator("scenarios")
    @classmethod
    def _distinct(cls, scenarios: list[Scenario]) -> list[Scenario]:
        if len({scenario.name for scenario in scenarios}) < len(scenarios):
            raise ValueError("two scenarios have the same name. Rename one.")
        return scenarios
