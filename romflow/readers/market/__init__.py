"""Tables of prices, returns and yields, read into one panel of dates by series."""
