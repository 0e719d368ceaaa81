"""Swaps on rates, on credit and on total returns."""
