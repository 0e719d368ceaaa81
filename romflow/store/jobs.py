"""The window-by-window work of a run, as jobs whose results are stored under content keys."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from romflow.market.requirements import requirements_of
from romflow.measures.forecasting.batches import Rows
from romflow.measures.forecasting.plan import Plan
from romflow.registration import fingerprint, plugins
from romflow.store.keys import code_version, extend, label_key, relabel, return_keys, weight_keys
from romkernels.distributions.base import Risk
from romkernels.factors.rolling import FactorModel
from romkernels.forecaster import Forecaster
from romkernels.horizons.scaler import Scaler
from romkernels.support.arrays import KeyArray
from romkernels.windows import Windows

# About a second of work, against which a task run's 16 ms is small.
_NUMBERS_PER_TASK = 1e8
# Windows overlap, so most of the work on their returns is shared.
_RETURNS_PER_NUMBER = 10
_REVALUATION = 3e5


@dataclass(frozen=True)
class Job:
    windows: Windows
    keys: dict[str, KeyArray]
    """By the table that the job fills. The first is its main result."""
    labels: dict[str, Any]
    """The portfolio, model and horizon under which the run lists the results."""
    settings: tuple[Any, ...] = ()
    """Passed whole to each task."""
    per_window: tuple[Any, ...] = ()
    """Cut up with the windows."""
    cost: int = 0
    """About how many numbers a window involves, besides its own returns."""

    @property
    def effort(self) -> float:
        """The share of a task that one window fills."""
        own = self.windows.length * len(self.windows.assets) / _RETURNS_PER_NUMBER
        return (self.cost + own + _REVALUATION * (not self.windows.is_linear)) / _NUMBERS_PER_TASK


class Jobs:
    """The jobs for one book."""

    def __init__(self, plan: Plan) -> None:
        self.book, self.config, self.prepared = plan.book, plan.config, plan.prepared
        tables = {each.security.terms.table for each in plan.book.valuation.contracts.positions}
        self._version = code_version() + plan.salt + fingerprint(plugins("instrument", tables))

    @cached_property
    def _return_keys(self) -> KeyArray:
        return relabel(return_keys(self.book.windows), self._version)

    @cached_property
    def _keys(self) -> KeyArray:
        windows = self.book.windows
        keys = self._return_keys + weight_keys(windows)
        if not (book := windows.revaluation):
            return keys
        keys = extend(relabel(keys, book.method), 1.0 * book.curved)
        if isinstance(book.factors, FactorModel):
            keys = relabel(keys, book.factors.settings) + self._regressed_keys(book.factors)
        return keys + self._position_keys(1)

    def _regressed_keys(self, model: FactorModel) -> KeyArray:
        windows, names = self.book.windows, self.book.drivers.names
        held = np.ones((len(windows), len(names)))
        series = Windows(windows.dates, names, model.returns, held, windows.length)
        prices = return_keys(replace(series, returns=model.prices))
        return return_keys(series) + relabel(prices, "prices")

    def _position_keys(self, horizon: int) -> KeyArray:
        """For all that prices each window's positions, up to the end of its horizon."""
        book, market = self.book.valuation, self.book.market
        days = sliding_window_view(1.0 * book.clock.days, horizon + 1)[: len(book)]
        keys = extend(
            label_key("positions")[None], book.capital, self.book.instrument_values, *days.T
        )
        keys = relabel(keys, market.settings.curves, market.settings.surfaces, market.expiries)
        used = (1.0 * book.present) @ book.contracts.inputs > 0
        for driver, exposures, levels, needed in zip(
            book.drivers.each, book.exposures.T, book.levels.T, used.T, strict=True
        ):
            own = extend(label_key(driver)[None], exposures, np.where(needed, levels, 0.0))
            keys += own * (needed | (exposures != 0))[:, None]
        for number, position in enumerate(book.contracts.positions):
            terms, fits = position.security.terms, book.fits.table[book.fits.places[:, number]]
            series = sorted(requirements_of(market.settings, [terms]).series)
            security = label_key(terms.table, terms, [market.factors[name] for name in series])
            held = book.quantities[:, number], fits.shifts, fits.scales, *fits.proxy_levels.T
            keys += extend(security[None], *held) * book.present[:, number, None]
        return keys

    def _labels(self, model: str | None = None, horizon: int | None = None) -> dict[str, Any]:
        return {"portfolio": self.book.name, "model": model, "horizon": horizon}

    def moments(self) -> Job:
        windows = self.book.windows
        cost = 4 * windows.length
        return Job(windows, {"moments": self._keys}, self._labels(), cost=cost)

    def mardia(self) -> Job:
        """Keyed without the weights, so portfolios on the same assets share it."""
        windows = self.book.windows
        cost = windows.length**2 // 20
        return Job(windows.linear(), {"mardia": self._return_keys}, self._labels(), cost=cost)

    def _forecast_keys(self, forecaster: Forecaster, windows: Windows) -> KeyArray:
        keys = relabel(
            self._keys[-len(windows) :],
            forecaster.model + fingerprint(plugins("model", [forecaster.model])),
            forecaster.settings,
            forecaster.confidences,
            forecaster.quantile_method,
            None if windows.keys is None else forecaster.seed,
        )
        if windows.fitted is not None:
            keys = extend(keys, *windows.fitted.T)
        if windows.stress is not None:
            stress = np.nan_to_num(windows.stress)
            for column, held in zip(stress.T, windows.holds.T, strict=True):
                keys = np.where(held[:, None], relabel(keys, column.tobytes()), keys)
        return keys

    def forecasts(self, model: str) -> Job:
        forecaster, windows = self.config.forecaster(model), self.prepared(model)
        keys, outcomes = self._forecast_keys(forecaster, windows), self.book.outcomes()
        return Job(
            windows,
            {"forecasts": keys, "transforms": extend(keys, outcomes)},
            self._labels(model, 1),
            (forecaster,),
            (outcomes,),
            forecaster.floats(windows),
        )

    def scaled_keys(self, scaler: Scaler, prepared: Windows, windows: Windows) -> KeyArray:
        """For the book's last windows, as the forecaster and then the scaler prepared them."""
        history, last = self.book.windows_for(scaler), slice(-len(windows), None)
        labels = (scaler.scaling, scaler.settings, scaler.horizon, scaler.forecaster.seed)
        keys = relabel(self._forecast_keys(scaler.forecaster, prepared), *labels)
        if scaler.method.calibrate and windows.fitted is not None:
            keys = extend(keys, *windows.fitted.T)
        if not self.book.windows.is_linear:
            keys = keys + relabel(self._position_keys(scaler.horizon)[last], "horizon")
        if scaler.expanding:
            keys = keys + relabel(return_keys(history, len(history.dates))[last], "expanding")
        return keys

    def scaled(self, model: str, one_period: Risk) -> Job:
        scaler, prepared = self.config.scaler(model), self.prepared(model)
        windows = scaler.prepare(self.book.windows_for(scaler), prepared)
        return Job(
            windows,
            {"forecasts": self.scaled_keys(scaler, prepared, windows)},
            self._labels(model, scaler.horizon),
            (scaler,),
            (one_period,),
            scaler.horizon * getattr(scaler.settings, "paths", 0),
        )


def as_risk(rows: Rows) -> Risk:
    """Stored forecasts as arrays again."""
    found = rows["forecasts"]
    return Risk(found["var"], found["es"], found["caveats"].astype(np.int64))
