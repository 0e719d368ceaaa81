"""A book and its market to figures: forecasts, backtests, attribution, stress and limits."""
