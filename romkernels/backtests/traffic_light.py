"""The Basel Committee's traffic light."""

from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike
from scipy.special import bdtr

from romkernels.backtests.coverage import as_exceptions
from romkernels.errors import InputError
from romkernels.options import check_confidence

Zone = Literal["green", "amber", "red"]

BASEL_DAYS = 250


@dataclass(frozen=True)
class TrafficLight:
    zone: Zone
    exceptions: int
    observations: int
    probability: float
    """The chance of this many exceptions or fewer under a correct model."""


def traffic_light(exceptions: ArrayLike, confidence: float, days: int = BASEL_DAYS) -> TrafficLight:
    """The zone of the last `days` outcomes: amber from a probability of 95%, red from 99.99%.

    At 99% over 250 days that is green to 4 exceptions and red from 10. Zero exceptions are green
    even where so few are expected that the probability rule would say otherwise.
    """
    recent = as_exceptions(exceptions)[-days:]
    if not len(recent) or days < 1:
        raise InputError("the traffic light needs at least one day of outcomes.")
    count = int(recent.sum())
    probability = float(bdtr(count, len(recent), 1 - check_confidence(confidence)))
    zone: Zone = "green"
    if count and probability >= 0.95:
        zone = "amber" if probability < 0.9999 else "red"
    return TrafficLight(zone, count, len(recent), probability)
