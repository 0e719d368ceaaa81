"""Positions beyond shares."""

from romkernels.instruments.bonds import bond_price
from romkernels.instruments.options import Greeks, black_scholes

__all__ = ["Greeks", "black_scholes", "bond_price"]
