"""A model, an instrument type and a measure that plug in to romflow."""
