"""The one list of currencies, and the one way to find a currency's value from the market data."""
