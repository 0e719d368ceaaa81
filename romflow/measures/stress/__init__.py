"""Stress tests: shocks, replays of crises, reverse stress and the worst year of history."""
