"""Standard formats of holdings. Each module turns one into a table in the plain layout."""
