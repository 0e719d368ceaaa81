"""Calls and puts."""
