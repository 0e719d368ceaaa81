"""The Basel Committee's traffic light."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import bdtr

from romkernels.backtests.coverage import as_exceptions
from romkernels.errors import InputError
from romkernels.support.checks import as_count
from romkernels.support.settings import check_confidence

Zone = Literal["green", "amber", "red"]

BASEL_DAYS = 250
# The capital multipliers of the Fundamental Review of the Trading Book, for 4 to 10 exceptions.
_MULTIPLIERS = (1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2.0)


@dataclass(frozen=True)
class TrafficLight:
    """The Basel zone of a backtest, as `traffic_light` finds it.

    Attributes:
        zone: "green", "amber" or "red".
        exceptions: The number of exceptions.
        observations: The number of days that were counted.
        probability: The chance of this many exceptions or fewer under a correct model.
        multiplier: The capital multiplier of the Fundamental Review of the Trading Book. It is None
            unless there are 250 days at 99%.

    Example:
        >>> light = traffic_light([False] * 250, 0.99)
        >>> light.zone, light.multiplier
        ('green', 1.5)
    """

    zone: Zone
    exceptions: int
    observations: int
    probability: float
    multiplier: float | None


def traffic_light(exceptions: ArrayLike, confidence: float, days: int = BASEL_DAYS) -> TrafficLight:
    """Place the latest exceptions in the Basel Committee's green, amber or red zone.

    The zone is amber from a cumulative probability of 95%, and red from 99.99%. At 99% over 250
    days, that is green up to 4 exceptions and red from 10. Zero exceptions are green even where so
    few are expected that the probability would say otherwise.

    Args:
        exceptions: True on each day whose loss was beyond VaR, oldest first, as `find_exceptions`
            gives them. Missing values are refused.
        confidence: The confidence of the VaR, as a fraction such as 0.99.
        days: The number of latest days to count. If there are fewer, all are counted.

    Returns:
        The zone, with the counts behind it and the capital multiplier.

    Example:
        >>> exceptions = np.isin(np.arange(250), [20, 21, 22, 100, 180, 181, 240])
        >>> light = traffic_light(exceptions, 0.99)
        >>> light.zone, light.exceptions, light.multiplier
        ('amber', 7, 1.83)
    """
    recent = as_exceptions(exceptions)[-as_count("days", days) :]
    if not len(recent):
        raise InputError("the traffic light needs at least one day of outcomes.")
    count = int(recent.sum())
    probability = float(bdtr(count, len(recent), 1 - check_confidence(confidence)))
    zone: Zone = "green"
    if count and probability >= 0.95:
        zone = "amber" if probability < 0.9999 else "red"
    basel = confidence == 0.99 and len(recent) == BASEL_DAYS
    multiplier = _MULTIPLIERS[min(max(count, 4), 10) - 4] if basel else None
    return TrafficLight(zone, count, len(recent), probability, multiplier)


def rolling_traffic_light(
    exceptions: ArrayLike, confidence: float, days: int = BASEL_DAYS
) -> pd.DataFrame:
    """Find the Basel zone of every run of consecutive days.

    Args:
        exceptions: True on each day whose loss was beyond VaR, oldest first, as `find_exceptions`
            gives them. Missing values are refused.
        confidence: The confidence of the VaR, as a fraction such as 0.99.
        days: The length of a run.

    Returns:
        The columns `exceptions`, `zone` and `multiplier`, as in `TrafficLight`. The index is the
            position of each run's last day, counted from zero. With too few days there are no rows.

    Example:
        >>> rolling_traffic_light(np.arange(252) < 5, 0.99)
             exceptions   zone  multiplier
        249           5  amber         1.7
        250           4  green         1.5
        251           3  green         1.5
    """
    check_confidence(confidence)
    days = as_count("days", days)
    totals = np.r_[0, as_exceptions(exceptions).cumsum()]
    counts = totals[days:] - totals[: max(len(totals) - days, 0)]
    lights = {c: traffic_light(np.arange(days) < c, confidence, days) for c in np.unique(counts)}
    columns = {name: [getattr(lights[c], name) for c in counts] for name in ("zone", "multiplier")}
    return pd.DataFrame({"exceptions": counts, **columns}, index=days - 1 + np.arange(len(counts)))
