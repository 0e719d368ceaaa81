"""A measure: how much of a portfolio's gross exposure its largest positions make up."""

from collections.abc import Iterator

from pydantic import Field

from romflow.plugins import CustomMeasure, Figure, PortfolioView, Settings


class ConcentrationSettings(Settings):
    largest: int = Field(default=5, ge=1)
    """How many positions to list."""


def concentration(portfolio: PortfolioView, settings: ConcentrationSettings) -> Iterator[Figure]:
    positions = portfolio.positions.query("type != 'cash'")
    gross = positions.groupby("position")["exposure"].sum().abs()
    yield Figure("gross exposure", gross.sum(), "money")
    for name, exposure in gross.nlargest(settings.largest).items():
        yield Figure("share of the gross", exposure / gross.sum(), "fraction", part=str(name))


MEASURE = CustomMeasure(concentration, ConcentrationSettings)
