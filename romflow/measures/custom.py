"""The measures that plug-ins add: what they see of a portfolio, and what they give."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from romflow.measures import inventory
from romflow.measures.evaluation import Evaluation
from romflow.measures.results import Result
from romflow.measures.stress.stress_tests import StressTest
from romflow.registration import MEASURES
from romkernels.errors import InputError
from romkernels.support.settings import Settings

Unit = Literal["money", "fraction", "number"]


@dataclass(frozen=True)
class Figure:
    """One number that a measure gives.

    Attributes:
        name: What it is, such as "largest loss".
        value: The number. NaN stands for a figure that does not exist for this portfolio.
        unit: "money" in the base currency, a "fraction" that reports show in percent, or a
            plain "number".
        part: The position or the group that it is of. Empty for the whole portfolio.

    Example:
        >>> Figure("largest weight", 0.25, "fraction", part="ACME").value
        0.25
    """

    name: str
    value: float
    unit: Unit = "number"
    part: str = ""


class PortfolioView:
    """One portfolio at its last close, as a plug-in's measure sees it.

    Money is in the base currency. For weights without a value, the capital counts as 1.

    Attributes:
        name: The portfolio's name in the config, or "main".
        as_of: The last close.
        currency: The base currency, or None if nothing names it.
        capital: The amount that percentages are of.
    """

    def __init__(self, evaluation: Evaluation) -> None:
        self._book = book = evaluation.book
        self.name, self.as_of, self.currency = book.name, book.as_of, book.currency
        self.capital = float(book.today.capital)
        self._window = evaluation.config.window
        self._names = [position.name for position in book.positions]

    @cached_property
    def positions(self) -> pd.DataFrame:
        """A row for each position, with the columns of the view `positions` and its labels."""
        table = inventory.positions_table(self._book).drop(columns=["portfolio", "line"])
        table["value"] = [position.value for position in self._book.positions]
        table["exposure"] = [position.exposure for position in self._book.positions]
        labels = pd.DataFrame([dict(position.groups) for position in self._book.positions])
        return table.join(labels.drop(columns=table.columns, errors="ignore"))

    @cached_property
    def historical_pnl(self) -> pd.DataFrame:
        """What today's positions would have made over the window, as dates by positions."""
        replay, rows = self._book.replay, slice(-self._window, None)
        return pd.DataFrame(replay.pnl_by_position(rows), replay.dates[rows], self._names)

    def pnl_under(self, shocks: Mapping[str, float]) -> pd.Series:
        """Revalue each position under shocks, with no time passing.

        Args:
            shocks: By series, currency or category, as in a stress scenario: a relative change
                (-0.1 is a fall of 10%), or a difference for rates (0.01 is 100 basis points).

        Returns:
            Each position's gain in money. It is 0 for a position that no shock reaches.
        """
        return pd.Series(StressTest(self._book, shocks).pnl_under(shocks), self._names)


@dataclass(frozen=True)
class CustomFigures(Result):
    measures: pd.DataFrame
    """A row for each `Figure`."""


@dataclass(frozen=True)
class CustomMeasure:
    """A plug-in's measure: a function, and the settings that it takes from the config.

    Attributes:
        figures: Takes a `PortfolioView` and the settings, and gives or yields each `Figure`.
        settings: A subclass of `Settings` for the config's table `measures.NAME`.

    Example:
        >>> def count(portfolio, settings):
        ...     yield Figure("positions", len(portfolio.positions))
        >>> CustomMeasure(count).settings()
        Settings()
    """

    figures: Callable[[PortfolioView, Any], Iterable[Figure]]
    settings: type[Settings] = Settings


def measure_custom(
    name: str, evaluation: Evaluation, settings: Settings | None = None
) -> CustomFigures:
    """A registered plug-in's figures, with these settings or else the config's."""
    settings = settings or evaluation.config.measures.registered[name]
    given = MEASURES[name].figures(PortfolioView(evaluation), settings)
    figures = list(given) if isinstance(given, Iterable) else [given]
    for figure in figures:
        if not (
            isinstance(figure, Figure)
            and isinstance(figure.value, Real)
            and figure.unit in get_args(Unit)
        ):
            raise InputError(
                f"the measure '{name}' gave {figure!r}. It must give each Figure with a "
                f"number, and a unit among {', '.join(get_args(Unit))}."
            )
    rows = [(f.name, str(f.part), float(f.value), f.unit) for f in figures]
    table = pd.DataFrame(rows, columns=["figure", "part", "value", "unit"])
    if np.isnan(evaluation.book.capital.amounts[-1]):
        # Without a value the capital is 1, so what is called money is a fraction of it.
        table["unit"] = table["unit"].replace("money", "fraction")
    table.insert(0, "measure", name)
    return CustomFigures(table.assign(line=range(len(table))))
