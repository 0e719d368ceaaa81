"""The square-root-of-time rule."""

from math import sqrt

from romkernels.distributions.base import Risk
from romkernels.forecaster import Forecaster
from romkernels.windows import Windows


def scale(one_period: Risk, horizon: int, windows: Windows, forecaster: Forecaster) -> Risk:
    """Multiply VaR and ES by the root of the horizon, as the Basel rules do.

    Exact only for independent normal P&L with zero mean and no compounding.
    """
    return Risk(one_period.var * sqrt(horizon), one_period.es * sqrt(horizon), one_period.caveats)
