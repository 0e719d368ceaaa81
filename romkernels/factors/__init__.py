"""Factor models: regressions on factors, and inference on the factors themselves."""

from romkernels.factors.covariance import covariance
from romkernels.factors.dynamics import FactorForecast, forecast_factors
from romkernels.factors.regression import Regression, fit_factors

__all__ = ["FactorForecast", "Regression", "covariance", "fit_factors", "forecast_factors"]
