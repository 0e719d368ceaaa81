"""Settings that make one thing of several series: curves, surfaces, chains and credit indices."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from romkernels.support.settings import Settings

CurveKind = Literal["nominal", "real", "projection"]


class Curve(Settings):
    """Interest rates by tenor. A tenor may start late or pause."""

    series: list[str] = Field(min_length=1)
    """The yields. Each one's tenor is in its name, or in series.NAME.duration."""
    quotes: Literal["par", "zero"]
    """Par yields, which are bootstrapped in every scenario, or continuous zero rates."""
    currency: str | None = None
    """Its currency, if not that of its series."""
    frequency: Literal[1, 2, 4, 12] = 2
    """The coupons in a year of the bonds behind par yields."""
    day_count: Literal["30/360", "30e/360", "act/360", "act/365"] | None = None
    """What turns a date into a tenor. Unset: 30/360 for par yields, and act/365 for zero rates."""
    overnight: str | None = None
    """The series of overnight rates that floating coupons have earned. Unset: its shortest."""
    money_market_day_count: Literal["act/360", "act/365"] | None = None
    """How floating rates accrue. Unset: as is usual in its currency, such as act/365 in GBP."""
    kind: CurveKind = "nominal"
    """A real curve prices inflation-linked bonds, and a projection curve gives a term rate. An
    instrument that names no curve takes the only one of the kind that it needs in its currency."""
    breakeven: str | None = None
    """The series of breakeven inflation, for inflation-linked bonds on this nominal curve."""


class CreditIndices(Settings):
    """The series of spreads that bonds and credit default swaps of one currency follow."""

    investment_grade: str | None = None
    """For those rated BBB- or better. Unset: the other series serves them too."""
    high_yield: str | None = None
    """For those rated lower. Unset: the other series serves them too."""

    @model_validator(mode="after")
    def _names_one(self) -> Self:
        if not (self.investment_grade or self.high_yield):
            raise ValueError("give investment_grade, high_yield or both.")
        return self


class SurfacePoint(Settings):
    """One series of implied volatilities."""

    series: str
    tenor: float = Field(gt=0, le=100)
    """Its time to expiry in years."""
    moneyness: float = Field(default=1.0, gt=0, le=10)
    """Its strike over the underlying's price."""


def _distinct_points(points: list[SurfacePoint]) -> list[SurfacePoint]:
    if len({(point.tenor, point.moneyness) for point in points}) < len(points):
        raise ValueError("two points have the same tenor and moneyness. Remove one.")
    return points


Surface = Annotated[list[SurfacePoint], Field(min_length=1), AfterValidator(_distinct_points)]


class Chain(Settings):
    """Futures prices by nearby position, as they are quoted, without any adjustment for rolls."""

    series: list[str] = Field(min_length=2)
    """The nearest contract first. They move by differences, unless series.NAME.change says."""
    expiries: str | list[date]
    """Each contract's last trading day, or a file with a column of them."""
    root: str | None = None
    """The label of its rows, in a file of several chains. Unset: the chain's name."""

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(set(self.series)) < len(self.series):
            raise ValueError("a series stands twice in the chain. Remove one.")
        return self
