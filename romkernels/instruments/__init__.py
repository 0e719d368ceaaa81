"""Prices of options and bonds, and discount factors from par yields."""

from romkernels.instruments.american import american_price
from romkernels.instruments.bonds import bond_price
from romkernels.instruments.curves import par_discount_factors
from romkernels.instruments.options import Greeks, black_scholes

__all__ = ["Greeks", "american_price", "black_scholes", "bond_price", "par_discount_factors"]
