"""From a distribution of moves to one of P&L: by Monte Carlo, or for a quadratic book exactly."""

from romkernels.simulation.monte_carlo import Estimate, draw, monte_carlo_var
from romkernels.simulation.quadratic import quadratic_var

__all__ = ["Estimate", "draw", "monte_carlo_var", "quadratic_var"]
