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
    zone: Zone
    exceptions: int
    observations: int
    probability: float
    """The chance of this many exceptions or fewer under a correct model."""
    multiplier: float | None
    """The capital multiplier, which is defined only for 250 days at 99%."""


def traffic_light(exceptions: ArrayLike, confidence: float, days: int = BASEL_DAYS) -> TrafficLight:
    """The zone of the last `days` outcomes: amber from a probability of 95%, red from 99.99%.

    At 99% over 250 days that is green to 4 exceptions and red from 10. Zero exceptions are green
    even where so few are expected that the probability rule would say otherwise.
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
    """`exceptions`, `zone` and `multiplier` for every run of `days`, by its last position."""
    check_confidence(confidence)
    days = as_count("days", days)
    totals = np.r_[0, as_exceptions(exceptions).cumsum()]
    counts = totals[days:] - totals[: max(len(totals) - days, 0)]
    lights = {c: traffic_light(np.arange(days) < c, confidence, days) for c in np.unique(counts)}
    columns = {name: [getattr(lights[c], name) for c in counts] for name in ("zone", "multiplier")}
    return pd.DataFrame({"exceptions": counts, **columns}, index=days - 1 + np.arange(len(counts)))
