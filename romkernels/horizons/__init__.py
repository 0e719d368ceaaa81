"""From one period to a horizon. `romkernels.rolling_var` applies the methods."""

from romkernels.horizons.cppi import Cppi, cppi_values
from romkernels.horizons.factors import ar1_factor
from romkernels.horizons.study import Process, scaling_study

__all__ = ["Cppi", "Process", "ar1_factor", "cppi_values", "scaling_study"]
