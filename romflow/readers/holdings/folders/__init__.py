"""Holdings that arrive as one file for each date."""
