"""Scenarios in which each series depends on its own history alone, so that all books share them."""
