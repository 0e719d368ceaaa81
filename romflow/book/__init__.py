"""Holdings and instruments to positions on risk factors, and their capital."""
