"""Apply the user's corrections to the quotes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from romflow.config.series import Series
from romflow.findings import Finding, listed
from romkernels.errors import InputError


def correct(
    quotes: pd.DataFrame, settings: Mapping[str, Series]
) -> tuple[pd.DataFrame, list[Finding]]:
    """Replace, then drop, then adjust for splits. A date that the data lacks is an error."""
    quotes, findings = quotes.copy(), []
    for name in sorted(settings.keys() & set(quotes)):
        series = settings[name]
        for key in ("corrections", "drop", "accept", "splits"):
            days = sorted(getattr(series, key))
            if absent := [day for day in days if pd.Timestamp(day) not in quotes.index]:
                raise InputError(
                    f"series.{name}.{key}: the data has no row for {absent[0]}. Correct the date."
                )
            if days:
                message = f"'{name}': applied the config's {key} for {listed(days)}."
                findings.append(Finding("market", key, "note", message, len(days)))
        for day, value in series.corrections.items():
            quotes.loc[pd.Timestamp(day), name] = value
        quotes.loc[pd.DatetimeIndex(series.drop), name] = np.nan
        quotes[name] /= split_factor(series, quotes.index)
    return quotes, findings


def split_factor(series: Series, dates: pd.DatetimeIndex) -> np.ndarray:
    """How many of today's units one unit held on each date has become."""
    factor = np.ones(len(dates))
    for day, ratio in series.splits.items():
        factor[dates < pd.Timestamp(day)] *= ratio
    return factor
