"""The scaling methods. A new one is a `Scaling` and a line here."""

from typing import Any

from romkernels.horizons import factors, lagged, paths, resampling, walks
from romkernels.horizons.base import Scaling
from romkernels.support.registry import Registry

SCALINGS = Registry[Scaling[Any]](
    "scaling",
    {
        "sqrt-time": factors.SQRT_TIME,
        "ar1": factors.AR1,
        "lagged-correlation": lagged.LAGGED_CORRELATION,
        "bootstrap": resampling.BOOTSTRAP,
        "independent-resampling": resampling.INDEPENDENT,
        "dependent-resampling": resampling.DEPENDENT,
        "overlapping": resampling.OVERLAPPING,
        "non-overlapping": resampling.NON_OVERLAPPING,
        "normal-walk": walks.NORMAL_WALK,
        "t-walk": walks.T_WALK,
        "two-step": walks.TWO_STEP,
        "garch": paths.GARCH,
        "ar-garch": paths.AR_GARCH,
        "filtered-paths": paths.FILTERED_PATHS,
    },
)
