"""Futures, on a series of their own or on a curve."""
