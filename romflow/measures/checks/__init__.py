"""The checks of market data, portfolios and forecasts that stop a run or warn of a figure."""
