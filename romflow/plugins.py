"""What a plug-in needs to add a model, an instrument type or a measure.

A package names its plug-ins in the entry-point groups `romflow.models`, `romflow.instruments` and
`romflow.measures`. In a notebook, the `register_` functions do the same.
"""

from typing import Any

from romflow.book.instruments.base import ExampleMarket, Notional
from romflow.book.instruments.formula import FormulaInstrument, MarketView
from romflow.measures.custom import CustomMeasure, Figure, PortfolioView
from romflow.registration import register
from romkernels.models.base import Model
from romkernels.models.from_scenarios import scenario_model
from romkernels.support.settings import Settings

__all__ = [
    "CustomMeasure",
    "ExampleMarket",
    "Figure",
    "FormulaInstrument",
    "MarketView",
    "Notional",
    "PortfolioView",
    "Settings",
    "register_instrument",
    "register_measure",
    "register_model",
    "scenario_model",
]


def register_model(name: str, model: Model[Any]) -> None:
    """Add a VaR model for the life of this process, or replace one that was added before.

    Its forecasts are never taken from a store, since nothing shows whether its code has changed.

    Args:
        name: Its name in the config's `models`, in lower case. Its settings are `options.NAME`.
        model: What `scenario_model` gives.

    Raises:
        InputError: If romflow has a model or a scaling of that name.

    Example:
        >>> register_model("doubled", scenario_model(lambda window, settings, rng: 2 * window))
    """
    register("model", name, model)


def register_instrument(kind: type[FormulaInstrument]) -> None:
    """Add an instrument type for the life of this process, or replace one that was added before.

    Args:
        kind: The type's class. Positions go in the portfolio's table that its `table` names.

    Raises:
        InputError: If its table or its type's name is in use.

    Example:
        >>> class Tracker(FormulaInstrument):
        ...     table, type_name, size_key = "trackers", "tracker", "units"
        ...     underlying: str
        ...     units: float
        ...     @property
        ...     def references(self):
        ...         return {self.underlying: "underlying"}
        ...     def value(self, market):
        ...         return market.level(self.underlying)
        >>> register_instrument(Tracker)
    """
    register("instrument", getattr(kind, "__name__", str(kind)), kind)


def register_measure(name: str, measure: CustomMeasure) -> None:
    """Add a measure for the life of this process, or replace one that was added before.

    Args:
        name: Its name, in lower case. A run computes it if the config has a table `measures.NAME`.
        measure: Its function and its settings.

    Raises:
        InputError: If romflow has a measure of that name.

    Example:
        >>> def gross(portfolio, settings):
        ...     yield Figure("gross exposure", portfolio.positions["exposure"].abs().sum(), "money")
        >>> register_measure("gross", CustomMeasure(gross))
    """
    register("measure", name, measure)
