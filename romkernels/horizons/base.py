"""What a scaling method is."""

from typing import Protocol

from romkernels.distributions.base import Risk
from romkernels.forecaster import Forecaster
from romkernels.windows import Windows


class Scaling(Protocol):
    def __call__(
        self, one_period: Risk, horizon: int, windows: Windows, forecaster: Forecaster
    ) -> Risk:
        """Risk over `horizon` periods, from the forecasts or from the windows behind them."""
