"""The VaR and ES forecasts that the other measures start from."""
