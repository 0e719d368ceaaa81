"""Conditional variance: the filter, and fitting its parameters."""
