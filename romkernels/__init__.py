"""The mathematics of romflow: arrays and frames in, arrays and frames out.

The public names are those in `__all__` here and in the packages that it lists.
"""

from romkernels import backtests, factors, horizons, instruments, rom, simulation, stress
from romkernels.distributions.chebyshev_markov import chebyshev_markov_var
from romkernels.distributions.cornish_fisher import cornish_fisher_var
from romkernels.errors import InputError, RiskWarning
from romkernels.rolling import attribute_risk, latest_var, rolling_var
from romkernels.worst_period import WorstPeriod, worst_period

__all__ = [
    "InputError",
    "RiskWarning",
    "WorstPeriod",
    "attribute_risk",
    "backtests",
    "chebyshev_markov_var",
    "cornish_fisher_var",
    "factors",
    "horizons",
    "instruments",
    "latest_var",
    "rolling_var",
    "rom",
    "simulation",
    "stress",
    "worst_period",
]
