"""From one period to a horizon. A new method is a module and a line here."""

from romkernels.horizons import sqrt_time
from romkernels.horizons.base import Scaling
from romkernels.registry import Registry

SCALINGS = Registry[Scaling]("scaling", {"sqrt-time": sqrt_time.scale})
