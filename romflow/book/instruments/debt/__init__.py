"""Bonds, and other debt that is paid for in full."""
