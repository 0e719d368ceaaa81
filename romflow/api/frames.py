"""Let DataFrames stand where a config names files, so that the same readers understand them."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from romflow.config.compliance import ACCOUNTS
from romflow.config.loading import override
from romflow.config.locations.places import FRAME
from romflow.config.portfolio import Portfolio
from romflow.config.run import RunConfig
from romflow.readers.holdings.files import PLAINLY_WEIGHTS
from romflow.readers.inputs import Inputs, read_inputs
from romkernels.errors import InputError

_SIZES = {
    **dict.fromkeys(["weight", "weights"], "weight"),
    **dict.fromkeys(["amount", "amounts", "value", "values"], "amount"),
    **dict.fromkeys(["quantity", "quantities", "shares", "units"], "quantity"),
}


class FrameExtractor:
    """Turns settings that hold DataFrames into a plain config, and keeps the `frames` by name."""

    def __init__(self) -> None:
        self.frames: dict[str, pd.DataFrame] = {}

    def plain(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The same settings, as a TOML file could hold them."""
        if {"model", "models"} <= settings.keys():
            raise InputError("give model or models, not both.")
        return {key: self._plain(value, [key]) for key, value in settings.items()}

    def _plain(self, value: Any, path: list[str]) -> Any:
        if isinstance(value, pd.DataFrame | pd.Series):
            return self._in_place_of(value, path)
        if isinstance(value, Mapping):
            if _is_a_portfolio(path):
                _refuse_bare_sizes(value)
            return {str(key): self._plain(item, [*path, str(key)]) for key, item in value.items()}
        if isinstance(value, list | tuple | np.ndarray):
            return [self._plain(item, [*path, str(n + 1)]) for n, item in enumerate(value)]
        if value is pd.NaT:
            raise InputError(f"{'.'.join(path)}: the date is missing. Give a date, or None.")
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value

    def _in_place_of(self, table: pd.DataFrame | pd.Series, path: list[str]) -> Any:
        """What the config takes at this place, for a file that held the table."""
        key = path[-1]
        if path[0] == "prices" and len(path) <= 2:
            source = {"path": self._name(_dated(table, path), path), "decimal": "."}
            return [source] if len(path) == 1 else source
        if _is_a_portfolio(path):
            return {"file": self._name(_holdings(table, path), path), "decimal": "."}
        if key == "file" and _is_a_portfolio(path[:-1]):
            return self._name(_holdings(table, path), path[:-1])
        if path == ["securities"]:
            return self._name(_with_index(pd.DataFrame(table), "id"), path)
        if key in ACCOUNTS:
            return {"file": self._name(_dated(table, path), path), "decimal": "."}
        if key in ("file", "path", "expiries"):
            return self._name(_dated(table, path), path[:-1])
        if isinstance(table, pd.Series) and table.index.is_unique:
            return self._plain(table.to_dict(), path)
        raise InputError(f"{'.'.join(path)}: give a dictionary here, with each key once.")

    def _name(self, table: pd.DataFrame, path: list[str]) -> str:
        if table.empty:
            raise InputError(f"{'.'.join(path)}: the DataFrame is empty. Give it rows and columns.")
        self.frames[name := FRAME + ".".join(path)] = table
        return name


def _is_a_portfolio(path: list[str]) -> bool:
    return path == ["portfolio"] or (len(path) == 2 and path[0] == "portfolios")


def _refuse_bare_sizes(portfolio: Mapping[Any, Any]) -> None:
    tables = [each for each in portfolio.values() if isinstance(each, Mapping | list | pd.Series)]
    if not portfolio or (tables and "file" not in portfolio and not any(map(len, tables))):
        raise InputError("portfolio: it is empty. Give its holdings, or None for equal weights.")
    numbers = all(isinstance(size, int | float) for size in portfolio.values())
    if numbers and portfolio.keys().isdisjoint(Portfolio.model_fields):
        raise InputError(
            "portfolio: say what its numbers are, as in {'weights': {...}}, {'amounts': {...}} or "
            "{'quantities': {...}}."
        )


def _dated(table: pd.DataFrame | pd.Series, path: list[str]) -> pd.DataFrame:
    """A table by date, with its index as its first column unless that only counts the rows."""
    if isinstance(table, pd.Series):
        table = table.to_frame(path[-1] if table.name is None else table.name)
    if isinstance(table.index, pd.PeriodIndex):
        table = table.set_axis(table.index.to_timestamp(how="end").normalize())
    return _with_index(table, "date")


def _holdings(table: pd.DataFrame | pd.Series, path: list[str]) -> pd.DataFrame:
    """A table of holdings. A Series is sizes by asset, and its name says what they are."""
    if isinstance(table, pd.Series):
        name = str(table.name).casefold()
        if name not in _SIZES and not pd.to_numeric(table, "coerce").abs().sum() <= PLAINLY_WEIGHTS:
            raise InputError(
                f"{'.'.join(path)}: these numbers are not weights, and nothing says what they are. "
                "Name the Series 'weight', 'amount' or 'quantity'."
            )
        table = table.to_frame(_SIZES.get(name, "weight"))
    return _with_index(table, "date" if isinstance(table.index, pd.DatetimeIndex) else "asset")


def _with_index(table: pd.DataFrame, usual_name: str) -> pd.DataFrame:
    index = table.index
    table = table.set_axis([str(label) for label in table.columns], axis=1).reset_index(drop=True)
    if index.nlevels == 1 and index.dtype.kind in "iu" and index.name is None:
        return table
    for level in reversed(range(index.nlevels)):
        values = index.get_level_values(level)
        name = str(values.name or ("date" if values.dtype.kind == "M" else usual_name))
        if name not in table.columns:
            table.insert(0, name, values)
    return table


def read_frames(
    prices: Any, portfolio: Any, settings: Mapping[str, Any]
) -> tuple[RunConfig, Inputs]:
    """The config and the inputs for the arguments of `Analysis`."""
    given = FrameExtractor()
    data = {"prices": prices} if portfolio is None else {"prices": prices, "portfolio": portfolio}
    config = override(given.plain(data), given.plain(settings))
    return config, read_inputs(config, frames=given.frames)
