"""Settings that make one thing of several series: curves, surfaces and futures chains."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from romkernels.support.settings import Settings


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
