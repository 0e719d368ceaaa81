"""Normal linear VaR, from the window's mean and standard deviation (divisor m - 1)."""

from romkernels.distributions.normal import Normal
from romkernels.models.base import Model
from romkernels.options import Options
from romkernels.windows import Windows


class NormalOptions(Options):
    """The normal model has no options."""


def forecast(windows: Windows, options: NormalOptions) -> Normal:
    pnl = windows.pnl
    return Normal(pnl.mean(axis=1), pnl.std(axis=1, ddof=1))


MODEL = Model(NormalOptions, forecast)
